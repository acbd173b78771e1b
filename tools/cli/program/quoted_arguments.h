// CLI11 gives some values a meaning of its own. It takes "++" for the end of a
// command and "--name=" for an option whose value comes next, and later
// versions rewrite "[a]", "[[aa]]" and "{}". Keys and values can be any of
// these. So the command line is split here, and each value reaches CLI11 behind
// a mark that makes it ordinary text. For example:
//
//   scan ++ --prefix= -ioout   becomes   scan :++ --prefix : -i -o :out

#ifndef COPPICE_TOOLS_CLI_PROGRAM_QUOTED_ARGUMENTS_H_
#define COPPICE_TOOLS_CLI_PROGRAM_QUOTED_ARGUMENTS_H_

#include <cstddef>
#include <map>
#include <set>
#include <span>
#include <string>
#include <vector>

namespace coppice::cli {

// What one command accepts. Names include their dashes.
struct CommandSyntax {
  std::set<std::string> flags;
  std::set<std::string> options_with_values;
  size_t max_positionals = 0;
};

struct ProgramSyntax {
  CommandSyntax outside_command;
  std::map<std::string, CommandSyntax> commands;
};

struct QuotedArguments {
  std::string command;  // It is empty if there is none.
  // The command, known options and quoted values, in order.
  std::vector<std::string> words;
  // Unknown commands and options, flags with values, and surplus positionals,
  // as typed.
  std::vector<std::string> unexpected;
};

// `arguments` does not include the program's name.
QuotedArguments QuoteArguments(const ProgramSyntax& syntax,
                               std::span<const std::string> arguments);

// Returns a value as it was typed.
std::string Unquote(const std::string& quoted);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_PROGRAM_QUOTED_ARGUMENTS_H_
