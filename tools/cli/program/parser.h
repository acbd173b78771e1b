// Reads the words of a command line by a command's options.

#ifndef COPPICE_TOOLS_CLI_PROGRAM_PARSER_H_
#define COPPICE_TOOLS_CLI_PROGRAM_PARSER_H_

#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/cli/program/command_spec.h"

namespace coppice::cli {

// An option or a positional, with its value as it was typed.
struct Argument {
  const OptionSpec* option;
  std::string value = {};
};

// Returns the arguments in order, and an error in place of each that `command`
// does not take. `words` leave out the command's name. It is not thread-safe.
std::vector<absl::StatusOr<Argument>> MatchArguments(
    const CommandSpec& command, std::span<const std::string> words);

// Applies the arguments, and checks their rules. It applies all that it can, so
// that --help is seen after a mistake. The first error is InvalidArgument.
absl::Status ApplyArguments(const CommandSpec& command,
                            std::span<const std::string> words);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_PROGRAM_PARSER_H_
