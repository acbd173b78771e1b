// Column and field names, as people type them.

#ifndef COPPICE_TOOLS_CLI_FORMATS_NAMES_H_
#define COPPICE_TOOLS_CLI_FORMATS_NAMES_H_

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace coppice::cli {

// Without the spaces round it, no-break ones included.
std::string_view TrimName(std::string_view name);

// The indexes of the names that equal `wanted` or, if there are none, that do
// but for case, Unicode form and the spaces round them.
std::vector<size_t> FindName(std::span<const std::string> names,
                             std::string_view wanted);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_NAMES_H_
