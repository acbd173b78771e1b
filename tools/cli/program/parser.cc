#include "tools/cli/program/parser.h"

#include <getopt.h>

#include <algorithm>
#include <deque>
#include <iterator>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "tools/cli/program/help.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {
namespace {

using GivenOptions = std::multiset<std::string>;

absl::Status UsageError(const std::string& problem) {
  return absl::InvalidArgumentError(problem + " (see --help)");
}

absl::Status UnexpectedError(const CommandSpec& command,
                             const std::string& word) {
  std::vector<std::string> names;
  for (const OptionSpec& option : command.options) {
    if (word.starts_with("--")) names.push_back(option.name);
  }
  return absl::InvalidArgumentError(
      absl::StrCat("an argument was not expected: ", Excerpt(word),
                   Suggestion(word.substr(0, word.find('=')), names)));
}

// Returns what getopt is to see in place of `word`. Blanks hide the zero bytes
// that a word of the shell may hold, and the dash of a word that cannot be an
// option, such as "-3", "---", "- x" or "-!".
std::string StandIn(std::string word) {
  std::ranges::replace(word, '\0', ' ');
  const bool is_long = word.starts_with("--");
  const size_t name = is_long ? 2 : 1;
  if (word.starts_with('-') &&
      word.find_first_of(is_long ? "-! \n" : "! \n0123456789", name) == name)
    word.front() = ' ';
  return word;
}

// `word` starts with "--". It is looked up by its whole name, since getopt also
// takes abbreviations, whose meaning a new option could change.
absl::StatusOr<Argument> MatchLongOption(const CommandSpec& command,
                                         const std::string& word,
                                         std::string value) {
  const OptionSpec* const option = command.Find(word.substr(0, word.find('=')));
  if (option == nullptr) return UnexpectedError(command, word);
  if (option->is_flag() && word != option->name)
    return UsageError(option->name + " takes no value");
  return Argument{option, std::move(value)};
}

absl::Status CheckRule(const std::string& name, const OptionRule& rule,
                       const GivenOptions& given) {
  if (!rule.beside.empty() && !given.contains(rule.beside))
    return absl::OkStatus();
  const auto refuse = [&](const std::string& problem) {
    if (!rule.refusal.empty()) return absl::InvalidArgumentError(rule.refusal);
    return UsageError(absl::StrCat(name, rule.beside.empty() ? "" : " with ",
                                   rule.beside, problem));
  };
  for (const std::string& other : rule.excludes) {
    if (given.contains(other)) return refuse(" excludes " + other);
  }
  const auto is_given = [&](const std::string& other) {
    return given.count(other) >= rule.times;
  };
  if (rule.needs.empty() || std::ranges::any_of(rule.needs, is_given))
    return absl::OkStatus();
  return refuse(" requires " + absl::StrJoin(rule.needs, " or "));
}

}  // namespace

std::vector<absl::StatusOr<Argument>> MatchArguments(
    const CommandSpec& command, std::span<const std::string> words) {
  // The dash has positionals returned in their place, whatever POSIXLY_CORRECT
  // says. The colon silences getopt, and is returned for a missing value.
  std::string letters = "-:";
  constexpr int kPositional = 1;
  std::vector<option> long_options;
  std::deque<const OptionSpec*> positionals;
  for (const OptionSpec& each : command.options) {
    if (each.is_positional()) {
      positionals.push_back(&each);
      continue;
    }
    long_options.push_back({each.name.c_str() + 2,
                            each.is_flag() ? no_argument : required_argument,
                            nullptr, 0});
    if (!each.short_name.empty())
      letters += each.short_name.substr(1) + (each.is_flag() ? "" : ":");
  }
  long_options.emplace_back();

  std::vector<std::string> stand_ins = {command.name};
  std::ranges::transform(words, std::back_inserter(stand_ins), StandIn);
  std::vector<char*> argv(stand_ins.size() + 1);
  std::ranges::transform(stand_ins, argv.begin(),
                         [](std::string& word) { return word.data(); });

  std::vector<absl::StatusOr<Argument>> arguments;
  const auto match_positional =
      [&](const std::string& word) -> absl::StatusOr<Argument> {
    if (positionals.empty()) return UnexpectedError(command, word);
    const OptionSpec* const next = positionals.front();
    if (!next->repeatable) positionals.pop_front();
    return Argument{next, word};
  };
  optind = 0;  // This makes getopt forget the shell's last line.
  for (int at = 1;; at = optind) {
    optarg = nullptr;
    const int code = getopt_long(std::ssize(stand_ins), argv.data(),
                                 letters.c_str(), long_options.data(), nullptr);
    if (code == -1) break;
    const std::string& word = words[at - 1];
    const bool is_long = word.starts_with("--");
    // A value is the end of the last word that getopt has passed.
    std::string value =
        optarg == nullptr ? ""
                          : words[optind - 2].substr(optarg - argv[optind - 1]);
    if (code == kPositional) {
      arguments.push_back(match_positional(word));
    } else if (code == ':' && (!is_long || command.Find(word) != nullptr)) {
      arguments.emplace_back(UsageError(word + " needs a value"));
    } else if (is_long) {
      arguments.push_back(MatchLongOption(command, word, std::move(value)));
    } else if (code == '?') {
      arguments.emplace_back(UnexpectedError(command, word));
    } else {
      const std::string name = {'-', static_cast<char>(code)};
      arguments.emplace_back(Argument{command.Find(name), std::move(value)});
    }
  }
  for (const std::string& after_dashes : words.subspan(optind - 1))
    arguments.push_back(match_positional(after_dashes));
  return arguments;
}

absl::Status ApplyArguments(const CommandSpec& command,
                            std::span<const std::string> words) {
  absl::Status status;
  GivenOptions given;
  for (const auto& argument : MatchArguments(command, words)) {
    status.Update(argument.status());
    if (!argument.ok()) continue;
    const OptionSpec& option = *argument->option;
    if (given.contains(option.name) && !option.repeatable && !option.is_flag())
      status.Update(UsageError(option.name + " takes only one value"));
    given.insert(option.name);
    if (const absl::Status set = option.apply(argument->value); !set.ok())
      status.Update(UsageError(absl::StrCat(option.name, ": ", set.message())));
  }
  for (const OptionSpec& option : command.options) {
    if (given.contains(option.name)) {
      for (const OptionRule& rule : option.rules)
        status.Update(CheckRule(option.name, rule, given));
    } else if (option.required) {
      status.Update(UsageError(option.name + " is required"));
    }
  }
  return status;
}

}  // namespace coppice::cli
