#include "tools/cli/program/option_values.h"

#include <algorithm>
#include <charconv>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "format/base/keyspace_name.h"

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

std::optional<std::chrono::milliseconds> ParseDuration(std::string_view text) {
  if (text.empty()) return std::nullopt;
  constexpr std::pair<std::string_view, uint64_t> kUnits[] = {
      {"ms", 1},        {"s", 1000},       {"m", 60'000},
      {"h", 3'600'000}, {"d", 86'400'000}, {"w", 604'800'000}};
  constexpr uint64_t kLongest = std::chrono::milliseconds::max().count();
  uint64_t total = 0;
  while (!text.empty()) {
    // from_chars() leaves it as it is if the number is too large.
    uint64_t count = kLongest;
    const auto [stop, error] =
        std::from_chars(text.data(), text.data() + text.size(), count);
    text.remove_prefix(stop - text.data());
    const auto* const unit = std::ranges::find_if(
        kUnits,
        [text](const auto& each) { return text.starts_with(each.first); });
    if (error == std::errc::invalid_argument || unit == std::end(kUnits))
      return std::nullopt;
    total = count > (kLongest - total) / unit->second
                ? kLongest
                : total + count * unit->second;
    text.remove_prefix(unit->first.size());
  }
  return std::chrono::milliseconds(total);
}

std::optional<Expiry> ParseTtl(std::string_view text) {
  const std::optional<std::chrono::milliseconds> life = ParseDuration(text);
  if (!life || life->count() == 0) return std::nullopt;
  return Expiry::After(*life);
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
