#include "tools/cli/formats/backslashes.h"

#include <charconv>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/strings/ascii.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {

std::optional<DecodedEscape> DecodeEscape(std::string_view text,
                                          bool starts_cell) {
  std::string_view rest = text;
  if (const std::optional<char> byte = ConsumeEscape(rest))
    return DecodedEscape{byte, text.size() - rest.size(), true};
  if (starts_cell && text.substr(0, text.find_first_of("\t\r\n")) == "\\N")
    return DecodedEscape{std::nullopt, 2, false};
  if (text.size() < 2) return std::nullopt;
  if (const size_t index = std::string_view("bfv").find(text[1]);
      index != std::string_view::npos) {
    return DecodedEscape{"\b\f\v"[index], 2, false};
  }
  if (text.size() < kMaxEscapeBytes) return std::nullopt;
  uint8_t byte = 0;
  const char* const end = text.data() + kMaxEscapeBytes;
  const auto [stop, error] = std::from_chars(text.data() + 1, end, byte, 8);
  if (stop != end || error != std::errc()) return std::nullopt;
  return DecodedEscape{static_cast<char>(byte), kMaxEscapeBytes, false};
}

bool HasPlainBackslash(std::string_view line) {
  if (line == kEndOfCopy) return false;
  for (size_t at = line.find('\\'); at < line.size();
       at = line.find('\\', at)) {
    const std::optional<DecodedEscape> escape = DecodeEscape(
        line.substr(at, kMaxEscapeBytes), at == 0 || line[at - 1] == '\t');
    if (!escape) return true;
    at += escape->size;
  }
  return false;
}

bool SeemsSpoiledByDecoding(std::string_view decoded) {
  const auto is_alnum_at = [decoded](size_t at) {
    return at < decoded.size() && absl::ascii_isalnum(decoded[at]);
  };
  // \\server loses a backslash.
  if (decoded.starts_with('\\') && is_alnum_at(1)) return true;
  const bool is_json = decoded.starts_with('{') || decoded.starts_with('[');
  bool is_quoted = false;
  for (size_t at = 0; at < decoded.size(); ++at) {
    const char c = decoded[at];
    if (c == '"') is_quoted = !is_quoted;
    if (c == '\\') ++at;
    if (c != '\t' && c != '\n' && c != '\r') continue;
    const bool follows_drive = at >= 2 && decoded[at - 1] == ':' &&
                               absl::ascii_isalpha(decoded[at - 2]) &&
                               (at == 2 || !is_alnum_at(at - 3));
    if ((is_json && is_quoted) || (follows_drive && is_alnum_at(at + 1)))
      return true;
  }
  return false;
}

}  // namespace coppice::cli
