#ifndef COPPICE_TOOLS_CLI_PROGRAM_COMMAND_TABLE_H_
#define COPPICE_TOOLS_CLI_PROGRAM_COMMAND_TABLE_H_

#include <string>
#include <vector>

#include "tools/cli/program/command_spec.h"

namespace coppice::cli {

// Returns all the commands, in the order of the help. Their options write to
// `arguments`. If those are the shell's, the commands take no DB.
std::vector<CommandSpec> DefineCommands(Arguments& arguments);

// Returns the names of those that can be run. In the shell, its own come first.
std::vector<std::string> CommandNames(const std::vector<CommandSpec>& commands,
                                      bool in_shell = false);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_PROGRAM_COMMAND_TABLE_H_
