#include "tools/cli/shell/completion.h"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "tools/cli/commands/open_store.h"
#include "tools/cli/program/command_table.h"
#include "tools/cli/program/parser.h"
#include "tools/cli/text/shell_words.h"

namespace coppice::cli {
namespace {

constexpr size_t kMaxChoices = 60;

// The words that could be meant, in order.
struct Candidates {
  std::vector<std::string> first = {};
  // It is set only if `first` leaves some out.
  std::optional<std::string> last = {};
};

Candidates Among(std::vector<std::string> words, const std::string& prefix) {
  std::erase_if(words, [&prefix](const std::string& word) {
    return !word.starts_with(prefix);
  });
  std::ranges::sort(words);
  return {.first = std::move(words)};
}

// It reads only the first few keys and the last, however many there are.
Candidates KeysWith(const std::string& prefix, const Arguments& arguments) {
  const auto keyspace = ReadChosenKeyspace(arguments);
  if (!keyspace.ok()) return {};
  Candidates keys;
  Cursor cursor = (*keyspace)->Scan({.prefix = prefix});
  for (; cursor.Valid() && keys.first.size() < kMaxChoices; cursor.Next())
    keys.first.emplace_back(cursor.key());
  if (!cursor.Valid()) return keys;
  const Cursor from_end =
      (*keyspace)->Scan({.prefix = prefix, .reverse = true});
  keys.last = from_end.Valid() ? from_end.key() : prefix;
  return keys;
}

// Returns the option or positional that comes after `words`, or null. It
// applies --keyspace on the way.
const OptionSpec* Expected(const CommandSpec& command,
                           std::vector<std::string> words) {
  words.emplace_back();
  const auto arguments = MatchArguments(command, words);
  for (const auto& argument : arguments) {
    if (argument.ok() && argument->option->name == "--keyspace")
      argument->option->apply(argument->value).IgnoreError();
  }
  return arguments.back().ok() ? arguments.back()->option : nullptr;
}

Candidates CandidatesFor(std::span<const std::string> before,
                         const std::string& prefix, Session& session) {
  Arguments arguments = ArgumentsIn(session);
  const std::vector<CommandSpec> commands = DefineCommands(arguments);
  if (before.empty())
    return Among(CommandNames(commands, /*in_shell=*/true), prefix);
  const CommandSpec* const command = FindCommand(commands, before.front());
  if (command == nullptr) return {};
  const OptionSpec* const expected =
      Expected(*command, {before.begin() + 1, before.end()});
  if (expected == nullptr ||
      (expected->is_positional() && prefix.starts_with('-') &&
       before.back() != "--")) {
    std::vector<std::string> names;
    for (const OptionSpec& option : command->options) {
      if (!option.is_positional()) names.push_back(option.name);
    }
    return Among(std::move(names), prefix);
  }
  if (expected->value_name == "KEY" || expected->name == "TEXT")
    return KeysWith(prefix, arguments);
  if (expected->name == "COMMAND")
    return Among(CommandNames(commands, /*in_shell=*/true), prefix);
  if (expected->name == "--keyspace" && session.db != nullptr)
    return Among(
        session.db->ListKeyspaces().value_or(std::vector<std::string>()),
        prefix);
  return Among(expected->choices, prefix);
}

}  // namespace

Completion Complete(std::string_view line, Session& session) {
  ShellWords split = SplitShellWords(line);
  if (!split.open_word_at) split.words.emplace_back();
  const std::string& prefix = split.words.back();
  const Candidates found = CandidatesFor(
      std::span(split.words).first(split.words.size() - 1), prefix, session);
  Completion completion = {.replace_from =
                               split.open_word_at.value_or(line.size())};
  if (found.first.empty()) return completion;
  const std::string& first = found.first.front();
  if (found.first.size() == 1) {
    completion.replacement = QuoteShellWord(first) + " ";
    return completion;
  }
  std::string shared(first.begin(),
                     std::ranges::mismatch(
                         first, found.last ? *found.last : found.first.back())
                         .in1);
  // Keys may share only part of a character.
  if (IsUtf8(first)) shared.resize(ValidUtf8Size(shared));
  if (shared.size() > prefix.size()) {
    completion.replacement = QuoteShellWord(shared);
    return completion;
  }
  for (const std::string& word : found.first)
    completion.choices.push_back(Excerpt(word));
  if (found.last) completion.choices.emplace_back("...");
  return completion;
}

}  // namespace coppice::cli
