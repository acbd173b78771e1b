#include "tools/cli/text/shell_words.h"

#include <optional>
#include <string>
#include <string_view>

#include "absl/strings/str_replace.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {
namespace {

constexpr std::string_view kQuotable = " '\"";

// Takes one character that is not within single quotes, or the escape of one.
char TakeShellCharacter(std::string_view& text) {
  if (const std::optional<char> byte = ConsumeEscape(text)) return *byte;
  const bool is_quoted = text.size() > 1 && text[0] == '\\' &&
                         kQuotable.find(text[1]) != std::string_view::npos;
  const char character = text[is_quoted ? 1 : 0];
  text.remove_prefix(is_quoted ? 2 : 1);
  return character;
}

}  // namespace

ShellWords SplitShellWords(std::string_view line) {
  ShellWords split;
  std::optional<char> quote;
  for (std::string_view rest = line; !rest.empty();) {
    const char next = rest.front();
    if (!quote && (next == ' ' || next == '\t')) {
      split.open_word_at.reset();
      rest.remove_prefix(1);
      continue;
    }
    if (split.words.empty() && next == '#') break;
    if (!split.open_word_at) {
      split.open_word_at = line.size() - rest.size();
      split.words.emplace_back();
    }
    if (quote ? next == *quote : next == '\'' || next == '"') {
      quote = quote ? std::nullopt : std::optional(next);
      rest.remove_prefix(1);
    } else if (quote == '\'') {
      split.words.back().push_back(next);
      rest.remove_prefix(1);
    } else {
      split.words.back().push_back(TakeShellCharacter(rest));
    }
  }
  split.has_open_quote = quote.has_value();
  return split;
}

std::string QuoteShellWord(std::string_view word) {
  if (word.empty()) return "''";
  std::string escaped;
  AppendEscaped(escaped, word, EscapeFor::kTerminal);
  return absl::StrReplaceAll(escaped,
                             {{" ", "\\ "}, {"'", "\\'"}, {"\"", "\\\""}});
}

}  // namespace coppice::cli
