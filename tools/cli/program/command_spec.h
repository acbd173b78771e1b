// How a command and its options are described. Parsing, help, the man page and
// completion all go by this.

#ifndef COPPICE_TOOLS_CLI_PROGRAM_COMMAND_SPEC_H_
#define COPPICE_TOOLS_CLI_PROGRAM_COMMAND_SPEC_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <type_traits>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "tools/cli/commands/commands.h"

namespace coppice::cli {

// What an option asks of the rest of the command line. One that would have no
// effect beside the others is refused, so that no command ignores an argument.
struct OptionRule {
  // If it is not empty, the rule holds only beside this option.
  std::string beside = {};
  // One of these must be given, at least `times` times.
  std::vector<std::string> needs = {};
  size_t times = 1;
  std::vector<std::string> excludes = {};
  // If it is not empty, it is the error's message.
  std::string refusal = {};
};

// A positional, an option with a value, or a flag.
struct OptionSpec {
  bool is_positional() const { return !name.starts_with('-'); }
  bool is_flag() const { return !is_positional() && value_name.empty(); }

  OptionSpec Required() && {
    required = true;
    return std::move(*this);
  }
  OptionSpec Short(const char* other_name) && {
    short_name = other_name;
    return std::move(*this);
  }
  OptionSpec With(OptionRule rule) && {
    rules.push_back(std::move(rule));
    return std::move(*this);
  }
  OptionSpec Needs(const char* other) && {
    return std::move(*this).NeedsOneOf({other});
  }
  OptionSpec NeedsOneOf(std::vector<std::string> others) && {
    return std::move(*this).With({.needs = std::move(others)});
  }
  OptionSpec Excludes(std::vector<std::string> others) && {
    return std::move(*this).With({.excludes = std::move(others)});
  }

  std::string name;
  // The names FILE, DIR, DB, NEW_DB and KEY also say how to complete the value.
  std::string value_name;
  std::string help;
  // Stores the value in the Arguments that the spec was made for. An error says
  // what was expected.
  std::function<absl::Status(const std::string&)> apply;

  std::string short_name = {};
  std::vector<std::string> choices = {};
  bool required = false;
  bool repeatable = false;
  std::vector<OptionRule> rules = {};
};

enum class InShell : uint8_t { kNever, kOutsideTransactions, kAlways };

struct CommandSpec {
  // Returns the option whose name or short name is `word`, or null.
  const OptionSpec* Find(std::string_view word) const {
    for (const OptionSpec& option : options) {
      if (option.name == word || (!word.empty() && option.short_name == word))
        return &option;
    }
    return nullptr;
  }

  std::string name;
  Outcome (*run)(const Arguments&);
  InShell in_shell;
  std::string summary;
  std::string example;  // It is what follows the command's name.
  std::vector<OptionSpec> options;
  std::string details = {};
};

inline const CommandSpec* FindCommand(const std::vector<CommandSpec>& commands,
                                      std::string_view name) {
  const auto found = std::ranges::find(commands, name, &CommandSpec::name);
  return found == commands.end() ? nullptr : &*found;
}

template <typename Target, typename Value = bool>
OptionSpec Flag(const char* name, Target& target, const char* help,
                Value value = true) {
  const auto apply = [&target, value](const std::string& /*text*/) {
    target = value;
    return absl::OkStatus();
  };
  return {.name = name, .value_name = "", .help = help, .apply = apply};
}

// `parse` turns the text into an optional, which is empty if the text is
// invalid. `expected` describes valid text. A vector as `target` gathers the
// values.
template <typename Target, typename Parse>
OptionSpec Parsed(const char* name, const char* value_name, Target& target,
                  const Parse& parse, std::string expected, const char* help) {
  const auto apply = [&target, parse,
                      expected = std::move(expected)](const std::string& text) {
    const auto parsed = parse(text);
    if (!parsed)
      return absl::InvalidArgumentError(
          absl::StrCat("expected ", expected, ", not '", text, "'"));
    if constexpr (std::is_same_v<Target, std::vector<std::string>>) {
      target.push_back(*parsed);
    } else {
      // Some targets are optionals, and some are plain.
      // NOLINTNEXTLINE(bugprone-optional-value-conversion)
      target = *parsed;
    }
    return absl::OkStatus();
  };
  return {.name = name,
          .value_name = value_name,
          .help = help,
          .apply = apply,
          .repeatable = std::is_same_v<Target, std::vector<std::string>>};
}

template <typename Target>
OptionSpec Text(const char* name, const char* value_name, Target& target,
                const char* help) {
  return Parsed(
      name, value_name, target,
      [](const std::string& text) { return std::optional(text); }, "", help);
}

template <typename Target>
OptionSpec Positional(const char* name, Target& target, const char* help) {
  return Text(name, name, target, help);
}

template <typename Value>
using Choices = std::vector<std::pair<std::string, Value>>;

template <typename Value, typename Target>
OptionSpec Choice(const char* name, const char* value_name, Target& target,
                  const Choices<Value>& choices, const char* help) {
  const auto parse =
      [choices](const std::string& text) -> std::optional<Value> {
    for (const auto& [word, value] : choices) {
      if (absl::EqualsIgnoreCase(word, text)) return value;
    }
    return std::nullopt;
  };
  std::vector<std::string> words;
  words.reserve(choices.size());
  for (const auto& choice : choices) words.push_back(choice.first);
  OptionSpec option =
      Parsed(name, value_name, target, parse, absl::StrJoin(words, "|"), help);
  option.choices = std::move(words);
  return option;
}

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_PROGRAM_COMMAND_SPEC_H_
