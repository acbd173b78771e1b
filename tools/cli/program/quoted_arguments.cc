#include "tools/cli/program/quoted_arguments.h"

#include <string_view>
#include <utility>

#include "absl/strings/ascii.h"

namespace coppice::cli {
namespace {

constexpr char kQuoteMark = ':';

// Arguments such as "---", "- x" and "-!" are values, with no need for "--".
bool CanStartName(char c) {
  return std::string_view("-! \n").find(c) == std::string_view::npos;
}

bool IsLongOption(std::string_view word) {
  return word.size() > 2 && word.starts_with("--") && CanStartName(word[2]);
}

// A negative number is a value.
bool IsShortOptions(std::string_view word) {
  return word.size() > 1 && word[0] == '-' && CanStartName(word[1]) &&
         !absl::ascii_isdigit(word[1]);
}

class ArgumentQuoter {
 public:
  explicit ArgumentQuoter(const ProgramSyntax& program)
      : program_(program), syntax_(&program.outside_command) {}

  void Add(const std::string& word) {
    if (std::exchange(value_is_next_, false)) {
      AddValue(word);
    } else if (!options_ended_ && word == "--") {
      options_ended_ = true;
    } else if (!options_ended_ && IsLongOption(word)) {
      AddLongOption(word);
    } else if (!options_ended_ && IsShortOptions(word)) {
      AddShortOptions(word);
    } else {
      AddCommandOrPositional(word);
    }
  }

  QuotedArguments Finish() && { return std::move(result_); }

 private:
  void AddValue(const std::string& value) {
    result_.words.push_back(kQuoteMark + value);
  }

  // Takes "--name" or "--name=value".
  void AddLongOption(const std::string& word) {
    const size_t equals = word.find('=');
    const std::string name = word.substr(0, equals);
    if (syntax_->flags.contains(word)) {
      result_.words.push_back(word);
    } else if (syntax_->options_with_values.contains(name)) {
      result_.words.push_back(name);
      value_is_next_ = equals == std::string::npos;
      if (!value_is_next_) AddValue(word.substr(equals + 1));
    } else {
      result_.unexpected.push_back(word);
    }
  }

  // Takes letters after one dash. If a letter needs a value, that is the rest
  // of the word, or else the next word.
  void AddShortOptions(const std::string& word) {
    for (size_t i = 1; i < word.size(); ++i) {
      const std::string name = {'-', word[i]};
      const bool has_value = syntax_->options_with_values.contains(name);
      if (!has_value && !syntax_->flags.contains(name)) {
        result_.unexpected.push_back(word);
        return;
      }
      result_.words.push_back(name);
      if (has_value) {
        value_is_next_ = i + 1 == word.size();
        if (!value_is_next_) AddValue(word.substr(i + 1));
        return;
      }
    }
  }

  void AddCommandOrPositional(const std::string& word) {
    if (result_.command.empty() && program_.commands.contains(word)) {
      result_.command = word;
      syntax_ = &program_.commands.at(word);
      result_.words.push_back(word);
    } else if (positionals_ < syntax_->max_positionals) {
      ++positionals_;
      AddValue(word);
    } else {
      result_.unexpected.push_back(word);
    }
  }

  const ProgramSyntax& program_;
  const CommandSyntax* syntax_;
  QuotedArguments result_;
  size_t positionals_ = 0;

  bool value_is_next_ = false;
  bool options_ended_ = false;
};

}  // namespace

QuotedArguments QuoteArguments(const ProgramSyntax& syntax,
                               std::span<const std::string> arguments) {
  ArgumentQuoter quoter(syntax);
  for (const std::string& argument : arguments) quoter.Add(argument);
  return std::move(quoter).Finish();
}

std::string Unquote(const std::string& quoted) { return quoted.substr(1); }

}  // namespace coppice::cli
