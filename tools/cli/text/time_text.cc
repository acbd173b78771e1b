#include "tools/cli/text/time_text.h"

#include <algorithm>
#include <charconv>
#include <cstdint>
#include <utility>

#include "absl/time/time.h"

namespace coppice::cli {

std::string TimeText(Time time) {
  if (time == Time::max()) return "never";
  return absl::FormatTime("%Y-%m-%dT%H:%M:%E3SZ",
                          absl::FromUnixMillis(time.time_since_epoch().count()),
                          absl::UTCTimeZone());
}

std::optional<std::chrono::milliseconds> ParseLife(std::string_view text) {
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
    const auto* const unit = std::find_if(
        std::begin(kUnits), std::end(kUnits),
        [text](const auto& each) { return text.starts_with(each.first); });
    if (error == std::errc::invalid_argument || unit == std::end(kUnits))
      return std::nullopt;
    total = count > (kLongest - total) / unit->second
                ? kLongest
                : total + count * unit->second;
    text.remove_prefix(unit->first.size());
  }
  if (total == 0) return std::nullopt;
  return std::chrono::milliseconds(total);
}

}  // namespace coppice::cli
