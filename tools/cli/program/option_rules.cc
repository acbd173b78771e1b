#include "tools/cli/program/option_rules.h"

#include <algorithm>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"

namespace coppice::cli {

absl::Status OptionRule::Check(const std::string& option,
                               const GivenOptions& given) const {
  if (!beside.empty() && !given.contains(beside)) return absl::OkStatus();
  const auto refuse = [&](const std::string& problem) {
    return absl::InvalidArgumentError(
        refusal.empty() ? absl::StrCat(option, beside.empty() ? "" : " with ",
                                       beside, problem, " (see --help)")
                        : refusal);
  };
  for (const std::string& other : excludes) {
    if (given.contains(other)) return refuse(" excludes " + other);
  }
  const auto is_given = [&](const std::string& other) {
    return given.count(other) >= times;
  };
  if (needs.empty() || std::ranges::any_of(needs, is_given))
    return absl::OkStatus();
  return refuse(" requires " + absl::StrJoin(needs, " or "));
}

}  // namespace coppice::cli
