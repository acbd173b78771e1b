#include "tools/cli/program/option_values.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "format/base/keyspace_name.h"
#include "tools/cli/text/time_text.h"

namespace coppice::cli {

std::optional<uint64_t> ParseSize(const std::string& text) {
  const size_t digits =
      std::min(text.find_first_not_of("0123456789"), text.size());
  const std::string unit = absl::AsciiStrToLower(text.substr(digits));
  uint64_t number = 0;
  if (!absl::SimpleAtoi(text.substr(0, digits), &number)) return std::nullopt;
  int shift = 0;
  for (const std::string prefix : {"", "k", "m", "g"}) {
    if (unit == prefix || unit == prefix + "b" ||
        (shift > 0 && unit == prefix + "ib")) {
      if (number << shift >> shift == number) return number << shift;
    }
    shift += 10;
  }
  return std::nullopt;
}

std::optional<uint64_t> ParsePositive(const std::string& text) {
  const std::optional<uint64_t> count = ParseNumber<uint64_t>(text);
  return count == 0U ? std::nullopt : count;
}

std::optional<std::string> ParseFolder(const std::string& text) {
  if (text.empty() || text == "-") return std::nullopt;
  return text;
}

std::optional<std::string> ParseKeyspaceName(const std::string& text) {
  if (!format::IsKeyspaceName(text)) return std::nullopt;
  return text;
}

std::optional<Expiry> ParseTtl(const std::string& text) {
  const auto life = ParseLife(text);
  return life ? std::optional(Expiry::After(*life)) : std::nullopt;
}

std::optional<std::string> ParseDelimiter(const std::string& text) {
  if (text == "tab" || text == "\\t") return "\t";
  if (text.empty() || text.find_first_of("\"\r\n") != std::string::npos)
    return std::nullopt;
  return text;
}

std::optional<std::string> ParseCommentMark(const std::string& text) {
  if (text.find_first_of("\r\n") != std::string::npos || text.starts_with(' '))
    return std::nullopt;
  return text;
}

}  // namespace coppice::cli
