// Parsers of options' values. Each returns nothing if the text is invalid.

#ifndef COPPICE_TOOLS_CLI_PROGRAM_OPTION_VALUES_H_
#define COPPICE_TOOLS_CLI_PROGRAM_OPTION_VALUES_H_

#include <chrono>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/strings/numbers.h"
#include "coppice/expiry.h"

namespace coppice::cli {

// Takes a number, perhaps with K, M or G (powers of 1024) after it.
std::optional<uint64_t> ParseSize(const std::string& text);

template <typename Number>
std::optional<Number> ParseNumber(const std::string& text) {
  Number number = 0;
  return absl::SimpleAtoi(text, &number) ? std::optional(number) : std::nullopt;
}

std::optional<uint64_t> ParsePositive(const std::string& text);
inline std::optional<std::string> ParseFilled(const std::string& text) {
  return text.empty() ? std::nullopt : std::optional(text);
}

// Refuses "-", which stands for a standard stream, and the empty text.
std::optional<std::string> ParseFolder(const std::string& text);
std::optional<std::string> ParseKeyspaceName(const std::string& text);
// Takes whole numbers with the units ms, s, m, h, d or w, as in "1h30m". One
// that is too long to hold is the longest.
std::optional<std::chrono::milliseconds> ParseDuration(std::string_view text);
// The same, but it must be more than zero.
std::optional<Expiry> ParseTtl(std::string_view text);
std::optional<std::string> ParseDelimiter(const std::string& text);
std::optional<std::string> ParseCommentMark(const std::string& text);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_PROGRAM_OPTION_VALUES_H_
