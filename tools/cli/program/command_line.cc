#include "tools/cli/program/command_line.h"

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

}  // namespace

Outcome RunCommandLine(const std::vector<std::string>& words,
                       Session* session) {
  Arguments arguments =
      session == nullptr ? Arguments() : ArgumentsIn(*session);
  const std::vector<CommandSpec> commands = DefineCommands(arguments);
  COPPICE_ASSIGN_OR_RETURN(const Request request,
                           ParseCommandLine(commands, words));
  if (request.wants_version) {
    COPPICE_RETURN_IF_ERROR(Print("coppice " COPPICE_VERSION "\n"));
    return true;
  }
  if (request.wants_help || request.command == nullptr) {
    if (request.command != nullptr)
      arguments.help_topic = request.command->name;
    COPPICE_RETURN_IF_ERROR(RunHelp(arguments).status());
    // A key or a value that happens to be "-h" must not pass for a success.
    if (request.has_more_than_help) {
      return absl::InvalidArgumentError(
          "nothing was done, since help was asked for; put -- before a key or "
          "value that looks like an option");
    }
    return request.wants_help
               ? Outcome(true)
               : absl::InvalidArgumentError("no command was given");
  }
  if (session != nullptr)
    COPPICE_RETURN_IF_ERROR(CheckAllowedInShell(*request.command, arguments));
  COPPICE_RETURN_IF_ERROR(DecodeHex(arguments));
  return request.command->run(arguments);
}

}  // namespace coppice::cli
