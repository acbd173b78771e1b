#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "tools/cli/program/command_table.h"
#include "tools/cli/program/help.h"

namespace coppice::cli {
namespace {

bool TakesPath(const OptionSpec& option) {
  return option.value_name == "FILE" || option.value_name == "DIR" ||
         option.value_name.ends_with("DB");
}

// Writes the cases of one command. Where they set no words, Bash offers files.
std::string BashCase(const CommandSpec& command,
                     const std::string& command_names) {
  std::string names = "--help";
  std::string values;
  for (const OptionSpec& option : command.options) {
    if (option.is_positional()) continue;
    names += " " + option.name;
    if (option.is_flag()) continue;
    absl::StrAppend(
        &values, "        ", option.short_name,
        option.short_name.empty() ? "" : "|", option.name, ") ",
        TakesPath(option)
            ? "return"
            : absl::StrCat("words='", absl::StrJoin(option.choices, " "), "'"),
        " ;;\n");
  }
  return absl::StrCat(
      "    ", command.name, ")\n      case $previous in\n", values,
      "        *) if [[ $current == -* ]]; then words='", names, "'; else ",
      command.Find("COMMAND") == nullptr ? "return"
                                         : "words='" + command_names + "'",
      "; fi ;;\n      esac ;;\n");
}

// Escapes text for a description within single quotes.
std::string ZshText(const std::string& text) {
  return absl::StrReplaceAll(
      text, {{"'", "'\\''"}, {"[", "\\["}, {"]", "\\]"}, {":", "\\:"}});
}

std::string ZshArgument(const OptionSpec& option, const std::string& name,
                        const std::string& command_names) {
  std::string action = TakesPath(option) ? "_files" : " ";
  if (!option.choices.empty())
    action = "(" + absl::StrJoin(option.choices, " ") + ")";
  if (option.value_name == "COMMAND") action = "(" + command_names + ")";
  const std::string value =
      option.is_flag() ? "" : absl::StrCat(":", option.value_name, ":", action);
  const std::string label =
      option.is_positional()
          ? ""
          : absl::StrCat(
                name, !option.is_flag() && name.starts_with("--") ? "=[" : "[",
                ZshText(option.help), "]");
  return absl::StrCat(" \\\n    '", option.repeatable ? "*" : "", label, value,
                      "'");
}

}  // namespace

std::string BashCompletion(const std::vector<CommandSpec>& commands) {
  const std::string names = absl::StrJoin(CommandNames(commands), " ");
  std::string script = absl::StrCat(
      "_coppice() {\n  local current=$2 previous=$3 words='", names,
      " --help --version'\n  COMPREPLY=()\n"
      "  ((COMP_CWORD == 1)) || case ${COMP_WORDS[1]} in\n");
  for (const CommandSpec& command : commands)
    script += BashCase(command, names);
  return script + R"(    *) return ;;
  esac
  compopt +o default 2> /dev/null
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}
complete -o default -F _coppice coppice
)";
}

std::string ZshCompletion(const std::vector<CommandSpec>& commands) {
  const std::string names = absl::StrJoin(CommandNames(commands), " ");
  std::string script = "#compdef coppice\n\nlocal -a subcommands=(\n";
  for (const CommandSpec& command : commands)
    absl::StrAppend(&script, "  '", command.name, ":", ZshText(command.summary),
                    "'\n");
  script += R"()
if ((CURRENT == 2)); then
  _describe command subcommands
  return
fi
shift words
((CURRENT--))
case $words[1] in
)";
  for (const CommandSpec& command : commands) {
    absl::StrAppend(&script, "  ", command.name,
                    ") _arguments -S '--help[Describe this command]'");
    for (const OptionSpec& option : command.options) {
      script += ZshArgument(option, option.name, names);
      if (!option.short_name.empty())
        script += ZshArgument(option, option.short_name, names);
    }
    script += " ;;\n";
  }
  return script + "esac\n";
}

}  // namespace coppice::cli
