#ifndef COPPICE_TOOLS_CLI_TEXT_TIME_TEXT_H_
#define COPPICE_TOOLS_CLI_TEXT_TIME_TEXT_H_

#include <string>

#include "coppice/expiry.h"

namespace coppice::cli {

// Returns the time in UTC, as in "2027-01-31T09:30:00.250Z", or "never".
std::string TimeText(Time time);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_TIME_TEXT_H_
