#include "tools/cli/program/command_line.h"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/program/command_table.h"
#include "tools/cli/program/help.h"
#include "tools/cli/program/parser.h"
#include "tools/cli/text/output.h"

namespace coppice::cli {
namespace {

absl::Status DecodeHex(Arguments& arguments) {
  Filters& filters = arguments.filters;
  for (std::optional<std::string>* text :
       {&arguments.key, &filters.prefix, &filters.from, &filters.to,
        &arguments.value}) {
    if (!*text ||
        !(text == &arguments.value ? arguments.hex_value : arguments.hex_keys))
      continue;
    std::optional<std::string> bytes = FromHexArgument(**text);
    if (!bytes)
      return absl::InvalidArgumentError(
          absl::StrCat("'", Excerpt(**text), "' is not pairs of hex digits"));
    *text = std::move(bytes);
  }
  return absl::OkStatus();
}

absl::Status CheckAllowedInShell(const CommandSpec& command,
                                 const Arguments& arguments) {
  if (command.in_shell == InShell::kNever)
    return absl::InvalidArgumentError(command.name +
                                      " cannot run within the shell");
  if (command.in_shell == InShell::kOutsideTransactions &&
      IsInTransaction(arguments)) {
    return absl::InvalidArgumentError(
        command.name +
        " cannot be part of a transaction; commit or rollback first");
  }
  const Options& asked = arguments.options;
  const Options& open = arguments.session->options;
  if (asked.memory_budget != open.memory_budget ||
      asked.compression != open.compression ||
      asked.file_access != open.file_access) {
    return absl::InvalidArgumentError(
        "give --memory, --compression and --file-access to `coppice shell` "
        "itself");
  }
  return absl::OkStatus();
}

bool IsHelpFlag(const std::string& word) {
  return word == "--help" || word == "-h";
}

}  // namespace

Outcome RunCommandLine(std::vector<std::string> words, Session* session) {
  if (!words.empty() && words.front() == "--version") {
    if (words.size() > 1)
      return absl::InvalidArgumentError("--version takes no other arguments");
    return Done(Print("coppice " COPPICE_VERSION "\n"));
  }
  Arguments arguments =
      session == nullptr ? Arguments() : ArgumentsIn(*session);
  const std::vector<CommandSpec> commands = DefineCommands(arguments);
  const auto name = std::ranges::find_if(words, [](const std::string& word) {
    return !IsHelpFlag(word) && word != "--";
  });
  const CommandSpec* const found =
      name == words.end() ? nullptr : FindCommand(commands, *name);
  if (found == nullptr) {
    const bool wants_help = std::ranges::any_of(words, IsHelpFlag);
    if (wants_help || name == words.end())
      COPPICE_RETURN_IF_ERROR(RunHelp(arguments).status());
    if (name != words.end())
      return NoSuchCommandError(*name,
                                CommandNames(commands, session != nullptr));
    if (wants_help) return true;
    return absl::InvalidArgumentError("no command was given");
  }
  words.erase(name);

  bool wants_help = false;
  CommandSpec command = *found;
  command.options.push_back(Flag("--help", wants_help, "").Short("-h"));
  const absl::Status applied = ApplyArguments(command, words);
  if (wants_help) {
    arguments.help_topic = command.name;
    COPPICE_RETURN_IF_ERROR(RunHelp(arguments).status());
    if (std::ranges::all_of(words, IsHelpFlag)) return true;
    // A key or a value that happens to be "-h" must not pass for a success.
    return absl::InvalidArgumentError(
        "nothing was done, since help was asked for; put -- before a key or "
        "value that looks like an option");
  }
  COPPICE_RETURN_IF_ERROR(applied);
  if (session != nullptr)
    COPPICE_RETURN_IF_ERROR(CheckAllowedInShell(command, arguments));
  COPPICE_RETURN_IF_ERROR(DecodeHex(arguments));
  return command.run(arguments);
}

}  // namespace coppice::cli
