#ifndef COPPICE_TOOLS_CLI_SHELL_COMPLETION_H_
#define COPPICE_TOOLS_CLI_SHELL_COMPLETION_H_

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/commands/open_store.h"

namespace coppice::cli {

struct Completion {
  size_t replace_from = 0;       // It is an offset in the line.
  std::string replacement = {};  // If it is empty, the line stays.
  // They are to be shown, and are safe for a terminal.
  std::vector<std::string> choices = {};
};

// Completes the command, option or key that ends `line`.
Completion Complete(std::string_view line, Session& session);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_SHELL_COMPLETION_H_
