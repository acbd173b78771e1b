// How a command and its options are described. Parsing, help, the man page and
// completion all go by this.

#ifndef COPPICE_TOOLS_CLI_PROGRAM_COMMAND_SPEC_H_
#define COPPICE_TOOLS_CLI_PROGRAM_COMMAND_SPEC_H_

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
#include "tools/cli/program/option_rules.h"

namespace coppice::cli {

// A positional, an option with a value, or a flag.
struct OptionSpec {
  bool is_positional() const { return !name.starts_with('-'); }
  bool is_flag() const { return !is_positional() && value_name.empty(); }

  OptionSpec Required() &&;
  OptionSpec Short(const char* other_name) &&;
  OptionSpec With(OptionRule rule) &&;
  OptionSpec Needs(const char* other) &&;
  OptionSpec NeedsOneOf(std::vector<std::string> others) &&;
  OptionSpec Excludes(std::vector<std::string> others) &&;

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
  // Returns the option that has this name or short name, or null.
  const OptionSpec* Find(std::string_view option) const;

  std::string name;
  Outcome (*run)(const Arguments&);
  InShell in_shell;
  std::string summary;
  std::string example;  // It is what follows the command's name.
  std::vector<OptionSpec> options;
  std::string details = {};
};

const CommandSpec* FindCommand(const std::vector<CommandSpec>& commands,
                               std::string_view name);

// Makes a flag that calls `raise`.
OptionSpec Action(const char* name, std::function<void()> raise,
                  const char* help);

inline OptionSpec Flag(const char* name, bool& target, const char* help) {
  return Action(name, [&target] { target = true; }, help);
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
