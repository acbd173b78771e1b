// What the program says of its own commands.

#ifndef COPPICE_TOOLS_CLI_PROGRAM_HELP_H_
#define COPPICE_TOOLS_CLI_PROGRAM_HELP_H_

#include <string>
#include <vector>

#include "tools/cli/program/command_spec.h"

namespace coppice::cli {

inline constexpr char kProgramSummary[] =
    "A key-value store whose keys can be searched";
inline constexpr char kExitStatuses[] =
    "0 done; 1 nothing found, or stores differ; 2 bad usage or input; 3 the "
    "store is missing, locked, damaged or out of space.";

Outcome RunHelp(const Arguments& arguments);

// Each of these is one line, such as "scan DB [OPTION...]" or "-o, --output
// FILE".
std::string Synopsis(const CommandSpec& command);
std::string OptionLabel(const OptionSpec& option);
std::string OptionText(const OptionSpec& option);

// Returns "; did you mean 'NAME'?" for the name that is nearest to `typed`, or
// " (see --help)" if none is near.
std::string Suggestion(const std::string& typed,
                       const std::vector<std::string>& names);

absl::Status NoSuchCommandError(const std::string& typed,
                                const std::vector<std::string>& names);

std::string ManPage(const std::vector<CommandSpec>& commands);
std::string BashCompletion(const std::vector<CommandSpec>& commands);
std::string ZshCompletion(const std::vector<CommandSpec>& commands);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_PROGRAM_HELP_H_
