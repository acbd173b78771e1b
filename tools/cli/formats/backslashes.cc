#include "tools/cli/formats/backslashes.h"

#include <charconv>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <system_error>

#include "absl/strings/ascii.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {
namespace {

bool IsControl(char c) { return absl::ascii_iscntrl(c); }

// Returns whether `text` has a drive's letter, and then text for which
// `follows` is true.
template <typename Follows>
bool HasDriveThen(std::string_view text, Follows follows) {
  for (size_t colon = text.find(':', 1); colon < text.size();
       colon = text.find(':', colon + 1)) {
    if (absl::ascii_isalpha(text[colon - 1]) &&
        (colon == 1 || std::string_view("\t \"=;").find(text[colon - 2]) !=
                           std::string_view::npos) &&
        follows(text.substr(colon + 1)))
      return true;
  }
  return false;
}

bool HasControlWithinQuotes(std::string_view json) {
  bool quoted = false;
  for (size_t i = 0; i < json.size(); ++i) {
    if (quoted && IsControl(json[i])) return true;
    if (json[i] == '"') quoted = !quoted;
    if (json[i] == '\\') ++i;
  }
  return false;
}

}  // namespace

std::optional<DecodedEscape> DecodeEscape(std::string_view text) {
  std::string_view rest = text;
  if (const std::optional<char> byte = ConsumeEscape(rest))
    return DecodedEscape{*byte, text.size() - rest.size(), true};
  if (text.size() < 2) return std::nullopt;
  if (const size_t index = std::string_view("bfv").find(text[1]);
      index != std::string_view::npos) {
    return DecodedEscape{"\b\f\v"[index], 2, false};
  }
  constexpr size_t kOctalEscapeBytes = 4;
  if (text.size() < kOctalEscapeBytes) return std::nullopt;
  uint8_t byte = 0;
  const char* const end = text.data() + kOctalEscapeBytes;
  const auto [stop, error] = std::from_chars(text.data() + 1, end, byte, 8);
  if (stop != end || error != std::errc()) return std::nullopt;
  return DecodedEscape{static_cast<char>(byte), kOctalEscapeBytes, false};
}

bool HasPlainBackslash(std::string_view line) {
  if (line == kEndOfCopy) return false;
  bool has_foreign_escape = false;
  for (size_t at = line.find('\\'); at < line.size();
       at = line.find('\\', at)) {
    const std::string_view rest = line.substr(at);
    const std::optional<DecodedEscape> escape = DecodeEscape(rest);
    const bool is_null =
        (at == 0 || line[at - 1] == '\t') && rest.starts_with(kNullCell) &&
        (rest.size() == kNullCell.size() || rest[kNullCell.size()] == '\t');
    if (!escape && !is_null) return true;
    has_foreign_escape = has_foreign_escape || (escape && !escape->is_ours);
    at += escape ? escape->size : kNullCell.size();
  }
  return has_foreign_escape && HasDriveThen(line, [](std::string_view rest) {
           return rest.starts_with('\\') && !rest.starts_with("\\\\");
         });
}

const char* SpoiledByDecoding(std::string_view decoded) {
  const auto starts_with_control = [](std::string_view rest) {
    return rest.size() > 1 && IsControl(rest[0]) &&
           absl::ascii_isalnum(rest[1]);
  };
  // \\server\name loses one backslash at its start, and the next altogether.
  const size_t after_server = decoded.find_first_of("\\ \t\n\r", 1);
  if (HasDriveThen(decoded, starts_with_control) ||
      (decoded.starts_with('\\') && after_server > 1 &&
       after_server < decoded.size() && absl::ascii_isalnum(decoded[1]) &&
       starts_with_control(decoded.substr(after_server)))) {
    return "a Windows path";
  }
  const bool is_json = decoded.starts_with("{\"") ||
                       decoded.starts_with("[\"") ||
                       decoded.starts_with("[{") || decoded.starts_with("{ ");
  return is_json && HasControlWithinQuotes(decoded) ? "JSON" : nullptr;
}

}  // namespace coppice::cli
