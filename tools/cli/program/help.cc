#include "tools/cli/program/help.h"

#include <cstddef>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "format/base/status.h"
#include "tools/cli/program/command_table.h"
#include "tools/cli/shell/shell.h"
#include "tools/cli/text/output.h"

namespace coppice::cli {
namespace {

// Writes `label`, and then `text` from column `indent` on, in lines of under 80
// columns.
void AppendWrapped(const std::string& label, size_t indent,
                   const std::string& text, std::string& out) {
  constexpr size_t kMaxWidth = 79;
  std::string line = label;
  bool is_first = true;
  for (const absl::string_view word :
       absl::StrSplit(text, ' ', absl::SkipEmpty())) {
    const bool fits = is_first ? line.empty() || line.size() < indent
                               : line.size() + 1 + word.size() <= kMaxWidth;
    if (!fits) out += std::exchange(line, {}) + "\n";
    line.resize(is_first || !fits ? indent : line.size() + 1, ' ');
    absl::StrAppend(&line, word);
    is_first = false;
  }
  out += line + "\n";
}

std::string Overview(const std::vector<CommandSpec>& commands, bool in_shell) {
  constexpr size_t kIndent = 18;
  std::string text =
      in_shell ? ""
               : absl::StrCat(kProgramSummary,
                              ".\n\nUsage: coppice COMMAND DB [OPTION...]\n    "
                              "   coppice --version\n\n");
  text += "Commands:\n";
  for (const CommandSpec& command : commands) {
    if (!in_shell || command.in_shell != InShell::kNever)
      AppendWrapped("  " + command.name, kIndent, command.summary, text);
  }
  if (in_shell) {
    for (const auto& [name, summary] : kShellCommands)
      AppendWrapped(absl::StrCat("  ", name), kIndent, summary, text);
  }
  absl::StrAppend(&text, "\n`", in_shell ? "" : "coppice ",
                  "help COMMAND` gives a command's options and an example.\n");
  if (!in_shell)
    AppendWrapped("", 0, absl::StrCat("Exit status: ", kExitStatuses), text);
  return text;
}

std::string CommandHelp(const CommandSpec& command, bool in_shell) {
  constexpr size_t kIndent = 26;
  const char* const program = in_shell ? "" : "coppice ";
  std::string text =
      absl::StrCat("Usage: ", program, Synopsis(command), "\n\n");
  AppendWrapped("", 0, absl::StrCat(command.summary, ". ", command.details),
                text);
  text += "\n";
  for (const OptionSpec& option : command.options) {
    if (!option.help.empty())
      AppendWrapped("  " + OptionLabel(option), kIndent, OptionText(option),
                    text);
  }
  return absl::StrCat(text, "\nExample:\n  ", program, command.name,
                      command.example.empty() ? "" : " ", command.example,
                      "\n");
}

absl::StatusOr<std::string> HelpText(const Arguments& arguments) {
  Arguments unused;
  if (arguments.help_format == HelpFormat::kText)
    unused.session = arguments.session;
  const std::vector<CommandSpec> commands = DefineCommands(unused);
  const bool in_shell = unused.session != nullptr;
  if (arguments.help_format == HelpFormat::kMan) return ManPage(commands);
  if (arguments.help_format == HelpFormat::kBash)
    return BashCompletion(commands);
  if (arguments.help_format == HelpFormat::kZsh) return ZshCompletion(commands);
  if (!arguments.help_topic ||
      (in_shell && IsShellCommand(*arguments.help_topic)))
    return Overview(commands, in_shell);
  const CommandSpec* const command =
      FindCommand(commands, *arguments.help_topic);
  if (command == nullptr)
    return NoSuchCommandError(*arguments.help_topic,
                              CommandNames(commands, in_shell));
  return CommandHelp(*command, in_shell);
}

}  // namespace

Outcome RunHelp(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const std::string text, HelpText(arguments));
  return Done(Print(text));
}

std::string Synopsis(const CommandSpec& command) {
  std::string text = command.name;
  bool has_options = false;
  for (const OptionSpec& option : command.options) {
    has_options = has_options || !option.is_positional();
    if (!option.is_positional()) continue;
    text += option.required ? " " + option.name
                            : absl::StrCat(" [", option.name,
                                           option.repeatable ? "...]" : "]");
  }
  return has_options ? text + " [OPTION...]" : text;
}

std::string OptionLabel(const OptionSpec& option) {
  if (option.is_positional()) return option.name;
  return absl::StrCat(option.short_name, option.short_name.empty() ? "" : ", ",
                      option.name, option.is_flag() ? "" : " ",
                      option.value_name);
}

std::string OptionText(const OptionSpec& option) {
  if (option.choices.empty()) return option.help;
  return absl::StrCat(option.help,
                      ". One of: ", absl::StrJoin(option.choices, ", "));
}

}  // namespace coppice::cli
