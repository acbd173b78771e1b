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
  constexpr std::pair<std::string_view, int64_t> kUnits[] = {
      {"ms", 1},        {"s", 1000},       {"m", 60'000},
      {"h", 3'600'000}, {"d", 86'400'000}, {"w", 604'800'000}};
  int64_t total = 0;
  while (!text.empty()) {
    uint64_t count = 0;
    const auto [stop, error] =
        std::from_chars(text.data(), text.data() + text.size(), count);
    text.remove_prefix(stop - text.data());
    const auto* const unit = std::find_if(
        std::begin(kUnits), std::end(kUnits),
        [text](const auto& each) { return text.starts_with(each.first); });
    int64_t part = 0;
    if (error != std::errc() || unit == std::end(kUnits) ||
        __builtin_mul_overflow(count, unit->second, &part) ||
        __builtin_add_overflow(total, part, &total)) {
      return std::nullopt;
    }
    text.remove_prefix(unit->first.size());
  }
  if (total == 0) return std::nullopt;
  return std::chrono::milliseconds(total);
}

}  // namespace coppice::cli
