#ifndef COPPICE_TOOLS_CLI_PROGRAM_COMMAND_LINE_H_
#define COPPICE_TOOLS_CLI_PROGRAM_COMMAND_LINE_H_

#include <string>
#include <vector>

#include "tools/cli/commands/commands.h"

namespace coppice::cli {

// Parses the program's arguments, and runs the command that they name. Within
// the shell they leave out the store.
Outcome RunCommandLine(std::vector<std::string> words,
                       Session* session = nullptr);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_PROGRAM_COMMAND_LINE_H_
