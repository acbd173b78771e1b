// The syntax of the shell's lines.

#ifndef COPPICE_TOOLS_CLI_TEXT_SHELL_WORDS_H_
#define COPPICE_TOOLS_CLI_TEXT_SHELL_WORDS_H_

#include <cstddef>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace coppice::cli {

struct ShellWords {
  std::vector<std::string> words;
  // Where the last word starts in the line, if nothing ends it yet.
  std::optional<size_t> open_word_at;
  bool has_open_quote = false;
};

// Splits a line at blanks. Within single quotes all is plain text. Elsewhere a
// backslash starts an escape as in TSV, or comes before a space or a quote; any
// other backslash stays, so that a regex needs no doubling. A line that starts
// with # has no words.
ShellWords SplitShellWords(std::string_view line);

// Returns what to type for `word`, in characters that are safe on a terminal.
std::string QuoteShellWord(std::string_view word);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_SHELL_WORDS_H_
