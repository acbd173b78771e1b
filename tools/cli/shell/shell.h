#ifndef COPPICE_TOOLS_CLI_SHELL_SHELL_H_
#define COPPICE_TOOLS_CLI_SHELL_SHELL_H_

#include <string_view>
#include <utility>

#include "tools/cli/commands/commands.h"

namespace coppice::cli {

// The commands that only the shell has, with their summaries.
inline constexpr std::pair<const char*, const char*> kShellCommands[] = {
    {"begin", "Start a transaction"},
    {"commit", "Make its changes, all or none"},
    {"rollback", "Forget them"},
    {"timer", "With on or off: say how long each command takes"},
    {"exit", "Leave; so do quit and Ctrl-D"}};

bool IsShellCommand(std::string_view name);

Outcome RunShell(const Arguments& arguments);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_SHELL_SHELL_H_
