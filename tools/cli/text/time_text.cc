#include "tools/cli/text/time_text.h"

#include "absl/time/time.h"

namespace coppice::cli {

std::string TimeText(Time time) {
  if (time == Time::max()) return "never";
  return absl::FormatTime("%Y-%m-%dT%H:%M:%E3SZ",
                          absl::FromUnixMillis(time.time_since_epoch().count()),
                          absl::UTCTimeZone());
}

}  // namespace coppice::cli
