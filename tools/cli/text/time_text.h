#ifndef COPPICE_TOOLS_CLI_TEXT_TIME_TEXT_H_
#define COPPICE_TOOLS_CLI_TEXT_TIME_TEXT_H_

#include <chrono>
#include <optional>
#include <string>
#include <string_view>

#include "coppice/expiry.h"

namespace coppice::cli {

// Returns the time in UTC, as in "2027-01-31T09:30:00.250Z", or "never".
std::string TimeText(Time time);

// Takes whole numbers with the units ms, s, m, h, d or w, as in "10m" or
// "1h30m". Returns nothing unless it is more than zero. One that is too long
// to hold gives the longest, which never ends.
std::optional<std::chrono::milliseconds> ParseLife(std::string_view text);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_TIME_TEXT_H_
