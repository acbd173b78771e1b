#include "tools/cli/program/parser.h"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <cstddef>
#include <limits>
#include <set>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/program/option_rules.h"
#include "tools/cli/program/quoted_arguments.h"
#include "tools/cli/program/suggestion.h"

namespace coppice::cli {
namespace {

ProgramSyntax SyntaxOf(const std::vector<CommandSpec>& commands) {
  ProgramSyntax program;
  program.outside_command.flags = {"-h", "--help", "--version"};
  for (const CommandSpec& command : commands) {
    CommandSyntax& syntax = program.commands[command.name];
    syntax.flags = {"-h", "--help"};
    for (const OptionSpec& option : command.options) {
      if (option.is_positional()) {
        syntax.max_positionals = option.repeatable
                                     ? std::numeric_limits<size_t>::max()
                                     : syntax.max_positionals + 1;
        continue;
      }
      std::set<std::string>& names =
          option.is_flag() ? syntax.flags : syntax.options_with_values;
      names.insert(option.name);
      if (!option.short_name.empty()) names.insert(option.short_name);
    }
  }
  return program;
}

// CLI11 sees every value quoted; see quoted_arguments.h.
CLI::Option* AddOption(const OptionSpec& option, CLI::App& app,
                       GivenOptions& given) {
  const auto apply = [&option, &given](const std::string& text) {
    given.insert(option.name);
    const absl::Status applied = option.apply(text);
    if (!applied.ok())
      throw CLI::ValidationError(option.name, std::string(applied.message()));
  };
  const std::string names = option.short_name.empty()
                                ? option.name
                                : option.short_name + "," + option.name;
  if (option.is_flag())
    return app.add_flag_callback(names, [apply] { apply(""); });
  if (!option.repeatable)
    return app.add_option_function<std::string>(
        names, [apply](const std::string& quoted) { apply(Unquote(quoted)); });
  const auto apply_all = [apply](const std::vector<std::string>& all) {
    for (const std::string& quoted : all) apply(Unquote(quoted));
  };
  return app.add_option_function<std::vector<std::string>>(names, apply_all)
      ->allow_extra_args(option.is_positional());
}

void AddCommand(const CommandSpec& command, CLI::App& program,
                GivenOptions& given) {
  CLI::App& app = *program.add_subcommand(command.name);
  for (const OptionSpec& option : command.options)
    AddOption(option, app, given)->required(option.required);
}

absl::Status CheckRules(const CommandSpec& command, const GivenOptions& given) {
  for (const OptionSpec& option : command.options) {
    if (!given.contains(option.name)) continue;
    for (const OptionRule& rule : option.rules)
      COPPICE_RETURN_IF_ERROR(rule.Check(option.name, given));
  }
  return absl::OkStatus();
}

absl::Status UnexpectedError(const std::vector<std::string>& unexpected,
                             const CommandSpec* command,
                             const std::vector<CommandSpec>& commands) {
  const std::string& first = unexpected.front();
  if (command == nullptr && !first.starts_with('-'))
    return NoSuchCommandError(first, commands);
  const std::string name = first.substr(0, first.find('='));
  const OptionSpec* const known =
      command == nullptr ? nullptr : command->Find(name);
  if (known != nullptr && known->is_flag() && name != first)
    return absl::InvalidArgumentError(name + " takes no value (see --help)");
  std::vector<std::string> names;
  if (command != nullptr && first.starts_with("--")) {
    for (const OptionSpec& option : command->options)
      names.push_back(option.name);
  }
  const std::string advice = known == nullptr ? Suggestion(name, names) : "";
  return absl::InvalidArgumentError(
      absl::StrCat(CLI::ExtrasError(unexpected).what(),
                   advice.empty() ? " (see --help)" : advice));
}

}  // namespace

absl::StatusOr<Request> ParseCommandLine(
    const std::vector<CommandSpec>& commands,
    const std::vector<std::string>& words) {
  QuotedArguments quoted = QuoteArguments(SyntaxOf(commands), words);
  Request request = {.command = FindCommand(commands, quoted.command)};
  GivenOptions given;
  CLI::App program;
  program.set_version_flag("--version", COPPICE_VERSION);
  if (request.command != nullptr) AddCommand(*request.command, program, given);
  std::ranges::reverse(quoted.words);  // CLI11 reads from the back.
  try {
    program.parse(quoted.words);
  } catch (const CLI::CallForVersion&) {
    if (words.size() > 1)
      return absl::InvalidArgumentError("--version takes no other arguments");
    request.wants_version = true;
    return request;
  } catch (const CLI::Success&) {
    request.wants_help = true;
    request.has_more_than_help =
        words.size() > (request.command == nullptr ? 1 : 2) ||
        !quoted.unexpected.empty();
    return request;
  } catch (const CLI::ParseError& error) {
    return absl::InvalidArgumentError(
        absl::StrCat(error.what(), " (see --help)"));
  }
  if (!quoted.unexpected.empty())
    return UnexpectedError(quoted.unexpected, request.command, commands);
  if (request.command != nullptr)
    COPPICE_RETURN_IF_ERROR(CheckRules(*request.command, given));
  return request;
}

}  // namespace coppice::cli
