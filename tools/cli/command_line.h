#ifndef COPPICE_TOOLS_CLI_COMMAND_LINE_H_
#define COPPICE_TOOLS_CLI_COMMAND_LINE_H_

#include "tools/cli/commands/commands.h"

namespace coppice::cli {

// Parses the program's arguments, and runs the command that they name.
Outcome RunCommandLine(int argc, const char* const* argv);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_COMMAND_LINE_H_
