// Which options go together. An option that would have no effect beside the
// others is refused, so that no command ignores an argument.

#ifndef COPPICE_TOOLS_CLI_PROGRAM_OPTION_RULES_H_
#define COPPICE_TOOLS_CLI_PROGRAM_OPTION_RULES_H_

#include <cstddef>
#include <set>
#include <string>
#include <vector>

#include "absl/status/status.h"

namespace coppice::cli {

// The names of the options and positionals of one command line.
using GivenOptions = std::multiset<std::string>;

// What an option asks of the rest of the command line.
struct OptionRule {
  // `option` is the one that has this rule, and is among the given ones.
  absl::Status Check(const std::string& option,
                     const GivenOptions& given) const;

  // If it is not empty, the rule holds only beside this option.
  std::string beside = {};
  // One of these must be given, at least `times` times.
  std::vector<std::string> needs = {};
  size_t times = 1;
  std::vector<std::string> excludes = {};
  // If it is not empty, it is the error's message.
  std::string refusal = {};
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_PROGRAM_OPTION_RULES_H_
