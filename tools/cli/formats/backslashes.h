// What the backslashes in a file of records mean.

#ifndef COPPICE_TOOLS_CLI_FORMATS_BACKSLASHES_H_
#define COPPICE_TOOLS_CLI_FORMATS_BACKSLASHES_H_

#include <cstddef>
#include <optional>
#include <string_view>

namespace coppice::cli {

struct DecodedEscape {
  std::optional<char> byte;  // PostgreSQL's null has none.
  size_t size;               // It includes the backslash.
  bool is_ours;              // If not, it is one of PostgreSQL's.
};

inline constexpr size_t kMaxEscapeBytes = 4;

// PostgreSQL writes this line at the end of its data.
inline constexpr std::string_view kEndOfCopy = "\\.";

// Decodes the escape that starts `text`, if there is one.
std::optional<DecodedEscape> DecodeEscape(std::string_view text,
                                          bool starts_cell);

// Returns whether a backslash in a line starts no escape.
bool HasPlainBackslash(std::string_view line);

// Returns whether a cell is what decoding would make of a Windows path or of
// JSON, whose backslashes are their own.
bool SeemsSpoiledByDecoding(std::string_view decoded);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_BACKSLASHES_H_
