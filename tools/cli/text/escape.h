// Writing any bytes as text.

#ifndef COPPICE_TOOLS_CLI_TEXT_ESCAPE_H_
#define COPPICE_TOOLS_CLI_TEXT_ESCAPE_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace coppice::cli {

// The bytes that have an escape of their own, and the letter of each.
inline constexpr std::string_view kNamedBytes = "\\\t\n\r";
inline constexpr std::string_view kEscapeLetters = "\\tnr";

enum class EscapeFor : uint8_t {
  // Backslash, tab, newline and carriage return as \\, \t, \n and \r; other
  // control bytes and invalid UTF-8 as \xNN.
  kFile,
  // Also the non-ASCII characters that control a terminal or reorder text.
  kTerminal,
  // As for a terminal, but backslashes stay. Not reversible.
  kMessage,
  // As for a message, but tabs and line ends stay too.
  kSpreadsheet,
};

void AppendEscaped(std::string& out, std::string_view bytes, EscapeFor purpose);
void AppendByteEscape(std::string& out, char byte);

// If `text` starts with an escape that AppendEscaped() writes, removes that and
// returns its byte.
std::optional<char> ConsumeEscape(std::string_view& text);

// Undoes AppendEscaped(). Returns nothing if a backslash starts no escape.
std::optional<std::string> Unescape(std::string_view text);

// For a message or a report: escaped, and cut short if it is long.
std::string Excerpt(std::string_view bytes, size_t max_bytes = 60);

// The same for a keyspace's name, which is never cut.
inline std::string KeyspaceText(std::string_view name) {
  return Excerpt(name, name.size());
}

// Returns the size of the longest prefix of `bytes` that is valid UTF-8.
size_t ValidUtf8Size(std::string_view bytes);
inline bool IsUtf8(std::string_view bytes) {
  return ValidUtf8Size(bytes) == bytes.size();
}

// Writes lower-case digits.
std::string ToHex(std::string_view bytes);
// Takes pairs of digits in either case.
std::optional<std::string> FromHex(std::string_view digits);
// The same, but "0x" may come first.
inline std::optional<std::string> FromHexArgument(std::string_view text) {
  return FromHex(text.substr(text.starts_with("0x") ? 2 : 0));
}
// Returns the byte that the first two hex digits stand for, or -1 if `digits`
// does not start with two.
int HexPair(std::string_view digits);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_ESCAPE_H_
