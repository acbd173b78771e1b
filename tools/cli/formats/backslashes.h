// What the backslashes in a file of records mean.

#ifndef COPPICE_TOOLS_CLI_FORMATS_BACKSLASHES_H_
#define COPPICE_TOOLS_CLI_FORMATS_BACKSLASHES_H_

#include <cstddef>
#include <optional>
#include <string_view>

namespace coppice::cli {

struct DecodedEscape {
  char byte;
  size_t size;   // It includes the backslash.
  bool is_ours;  // If not, it is one of PostgreSQL's.
};

// Decodes the escape that starts `text`, if there is one.
std::optional<DecodedEscape> DecodeEscape(std::string_view text);

// PostgreSQL writes these for a null, and for the end of the data.
inline constexpr std::string_view kNullCell = "\\N";
inline constexpr std::string_view kEndOfCopy = "\\.";

// Returns whether the backslashes in a line cannot be meant as escapes.
bool HasPlainBackslash(std::string_view line);

// Returns what a cell seems to have been before its escapes were decoded, if
// that spoiled it, or else null.
const char* SpoiledByDecoding(std::string_view decoded);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_BACKSLASHES_H_
