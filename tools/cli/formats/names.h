// Column and field names, as people type them.

#ifndef COPPICE_TOOLS_CLI_FORMATS_NAMES_H_
#define COPPICE_TOOLS_CLI_FORMATS_NAMES_H_

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace coppice::cli {

// Strips leading and trailing spaces, including no-break spaces.
std::string_view TrimName(std::string_view name);

inline bool HasSeveralWords(std::string_view line) {
  return TrimName(line).find_first_of(" \t") != std::string_view::npos;
}

// Returns the indexes of the names that equal `wanted`. If none does, it
// compares again, ignoring case, Unicode form and surrounding spaces.
std::vector<size_t> FindName(std::span<const std::string> names,
                             std::string_view wanted);

// Returns whether a cell is one of the words that columns are often named by.
bool IsUsualColumnName(std::string_view cell);

// Returns whether a cell is a number, date, code or address, and so hardly a
// name.
bool IsDatum(std::string_view cell);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_NAMES_H_
