// Guesses what a mistyped name was meant to be.

#ifndef COPPICE_TOOLS_CLI_PROGRAM_SUGGESTION_H_
#define COPPICE_TOOLS_CLI_PROGRAM_SUGGESTION_H_

#include <string>
#include <vector>

#include "absl/status/status.h"

namespace coppice::cli {

// Returns "; did you mean 'NAME'?" for the name that is nearest to `typed`, or
// " (see --help)" if none is near.
std::string Suggestion(const std::string& typed,
                       const std::vector<std::string>& names);

absl::Status NoSuchCommandError(const std::string& typed,
                                const std::vector<std::string>& names);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_PROGRAM_SUGGESTION_H_
