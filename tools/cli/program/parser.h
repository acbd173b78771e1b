#ifndef COPPICE_TOOLS_CLI_PROGRAM_PARSER_H_
#define COPPICE_TOOLS_CLI_PROGRAM_PARSER_H_

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/cli/program/command_spec.h"

namespace coppice::cli {

struct Request {
  const CommandSpec* command = nullptr;
  bool wants_help = false;
  bool has_more_than_help = false;  // There are arguments that help leaves out.
  bool wants_version = false;
};

// Finds the command that `words` name, applies its options, and checks their
// rules. Errors are InvalidArgument.
absl::StatusOr<Request> ParseCommandLine(
    const std::vector<CommandSpec>& commands,
    const std::vector<std::string>& words);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_PROGRAM_PARSER_H_
