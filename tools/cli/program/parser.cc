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
CLI::Option* AddOption(const OptionSpec& option, CLI::App& app) {
  const auto apply = [&option](const std::string& text) {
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

void AddCommand(const CommandSpec& command, CLI::App& program) {
  CLI::App& app = *program.add_subcommand(command.name);
  for (const OptionSpec& option : command.options)
    AddOption(option, app)->required(option.required);
  for (const OptionSpec& option : command.options) {
    CLI::Option& added = *app.get_option(option.name);
    for (const std::string& other : option.needs)
      added.needs(app.get_option(other));
    for (const std::string& other : option.excludes)
      added.excludes(app.get_option(other));
  }
}

absl::Status UnexpectedError(const std::vector<std::string>& unexpected,
                             const CommandSpec* command,
                             const std::vector<CommandSpec>& commands) {
  const std::string& first = unexpected.front();
  if (command == nullptr && !first.starts_with('-'))
    return NoSuchCommandError(first, commands);
  std::vector<std::string> names;
  if (command != nullptr && first.starts_with("--")) {
    for (const OptionSpec& option : command->options)
      names.push_back(option.name);
  }
  const std::string advice =
      Suggestion(first.substr(0, first.find('=')), names);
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
  CLI::App program;
  program.set_version_flag("--version", COPPICE_VERSION);
  if (request.command != nullptr) AddCommand(*request.command, program);
  std::ranges::reverse(quoted.words);  // CLI11 reads from the back.
  try {
    program.parse(quoted.words);
  } catch (const CLI::CallForVersion&) {
    request.wants_version = true;
    return request;
  } catch (const CLI::Success&) {
    request.wants_help = true;
    return request;
  } catch (const CLI::ParseError& error) {
    return absl::InvalidArgumentError(
        absl::StrCat(error.what(), " (see --help)"));
  }
  if (!quoted.unexpected.empty())
    return UnexpectedError(quoted.unexpected, request.command, commands);
  return request;
}

}  // namespace coppice::cli
