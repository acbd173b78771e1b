// Reports are built once, as JSON, and printed as JSON or as text.

#ifndef COPPICE_TOOLS_CLI_TEXT_REPORT_H_
#define COPPICE_TOOLS_CLI_TEXT_REPORT_H_

#include <cstddef>
#include <cstdint>
#include <nlohmann/json.hpp>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "coppice/expiry.h"

namespace coppice::cli {

// Stored bytes go in through Excerpt(), so every string is safe to show.
using Report = nlohmann::ordered_json;

// An object becomes "name: value" lines, with nested ones indented, and a list
// of flat objects becomes a table. Names that end in "bytes" get a unit too.
std::string ReportAsText(const Report& report);

absl::Status PrintReport(const Report& report, bool as_json);

// An error's message, fit for a report.
std::string Describe(const absl::Status& error);

// "1 key" or "2 keys".
std::string Counted(uint64_t count, const std::string& noun);

// Returns the time in UTC, as in "2027-01-31T09:30:00.250Z", or "never".
std::string TimeText(Time time);

// "1.5 MB" and the like.
std::string HumanBytes(uint64_t bytes);

// Divides, rounding to two decimal places. Returns zero if `divisor` is zero.
double Ratio(uint64_t dividend, uint64_t divisor);

// Returns how many columns UTF-8 text takes on a terminal.
size_t DisplayWidth(std::string_view text);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_REPORT_H_
