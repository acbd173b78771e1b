#include "tools/cli/formats/rows.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "tools/cli/formats/ambiguity.h"
#include "tools/cli/formats/backslashes.h"
#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

constexpr char kQuoteAdvice[] =
    "; use --no-quotes if quotes are plain text in this file";

// Returns whether the quote that starts `text` closes at the end of a cell of
// TSV, perhaps on a later line.
bool StartsQuotedTsvCell(std::string_view text) {
  size_t at = text.find('"', 1);
  while (at < text.size() && text.substr(at, 2) == "\"\"")
    at = text.find('"', at + 2);
  return at < text.size() &&
         text.substr(at + 1, 1).find_first_of("\t\r\n") == 0;
}

absl::Status EscapesInDoubt(const TextInput& input, const std::string& shown) {
  return input.Error(
      Ambiguity(shown, {{"--escapes", "backslashes start escapes"},
                        {"--no-escapes", "they are plain text"}}));
}

absl::Status QuotesInDoubt(const TextInput& input, uint64_t line,
                           std::string_view shown) {
  return input.ErrorAt(
      line, Ambiguity(shown, {{"--format csv", "quotes enclose cells"},
                              {"--no-quotes", "they are plain text"}}));
}

}  // namespace

size_t Row::UsedWidth() const {
  size_t width = cells.size();
  while (width > 0 && cells[width - 1].empty()) --width;
  return width;
}

std::string Row::Text(const Dialect& dialect) const {
  return absl::StrJoin(cells,
                       dialect.delimiter.empty() ? " " : dialect.delimiter);
}

size_t WidestOf(std::span<const Row> rows) {
  size_t widest = 0;
  for (const Row& row : rows) widest = std::max(widest, row.UsedWidth());
  return widest;
}

std::vector<size_t> FindColumnName(std::span<const std::string> names,
                                   const std::string& wanted) {
  std::vector<size_t> found = FindName(names, wanted);
  if (!found.empty() || names.empty()) return found;
  const std::string unmarked = names[0].substr(CommentMarkOf(names[0]).size());
  return FindName({&unmarked, 1}, wanted);
}

absl::StatusOr<bool> RowReader::Next(Row& row, size_t key_column) {
  constexpr size_t kMaxRowBytes = format::kMaxKeyBytes + format::kMaxValueBytes;
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(const bool found, FindRow());
    if (!found) return false;
    row.line = input_.line();
    row.has_quotes = false;
    size_t count = 0;
    size_t bytes = 0;
    do {
      if (count == kMaxColumns)
        return input_.Error("the row is over the limit of 16384 cells");
      if (count == row.cells.size()) row.cells.emplace_back();
      const bool is_key = count == key_column;
      const bool splits = dialect_.format != Format::kWords || count == 0 ||
                          dialect_.splits_every_word;
      std::string& cell = row.cells[count++];
      cell.clear();
      const size_t limit =
          std::min(is_key ? format::kMaxKeyBytes : format::kMaxValueBytes,
                   kMaxRowBytes - bytes);
      COPPICE_ASSIGN_OR_RETURN(const bool fits,
                               ReadCell(splits, limit, row, cell));
      if (!fits) return input_.Error(is_key ? kKeyTooLong : kValueTooLong);
      bytes += cell.size();
    } while (TakeDelimiter());
    row.cells.resize(count);
    if (row.has_quotes && !dialect_.quotes)
      COPPICE_RETURN_IF_ERROR(CheckQuotes(row));
    if (!input_.TakeLineEnd()) return input_.Error("the file ends early");
    row.lacks_line_end = input_.added_line_end() && input_.Peek().empty();
    if (bytes > 0 || row.has_quotes || dialect_.could_be_dump) return true;
  }
}

absl::StatusOr<bool> RowReader::FindRow() {
  const bool is_words = dialect_.format == Format::kWords;
  const bool is_list = dialect_.format == Format::kLines;
  while (input_.SkipBlankLines(is_words ? " \t" : is_list ? "" : " ")) {
    if (is_words) SkipBlanks();
    if (dialect_.escapes == true && input_.Peek().starts_with('\\') &&
        input_.PeekLine() == kEndOfCopy) {
      input_.SkipLine();
      continue;
    }
    if (!dialect_.guesses_comments) return true;
    COPPICE_ASSIGN_OR_RETURN(const bool skipped,
                             comments_.Skip(input_, dialect_));
    if (!skipped) return true;
  }
  return false;
}

bool RowReader::TakeDelimiter() {
  if (dialect_.splits_at_blanks()) {
    SkipBlanks();
    return !input_.Peek().empty() && !input_.AtLineEnd();
  }
  if (dialect_.delimiter.empty() || !input_.Take(dialect_.delimiter))
    return false;
  while (dialect_.spaced && input_.Take(" ") && dialect_.is_padded()) {
  }
  return true;
}

void RowReader::SkipBlanks() {
  while (input_.Take(" ") || input_.Take("\t")) {
  }
}

absl::StatusOr<bool> RowReader::ReadCell(bool splits, size_t max_bytes,
                                         Row& row, std::string& cell) {
  if (dialect_.quotes.value_or(dialect_.format == Format::kCsv)) {
    if (input_.Take("\"") ||
        (!dialect_.delimiter.starts_with(' ') && input_.Take(" \""))) {
      row.has_quotes = true;
      return ReadQuoted(max_bytes, cell);
    }
  } else if (input_.Peek().starts_with('"') && !dialect_.quotes &&
             !dialect_.could_be_dump) {
    constexpr size_t kLookaheadBytes = 32 << 10;
    if (StartsQuotedTsvCell(
            input_.Peek(kLookaheadBytes).substr(0, kLookaheadBytes)))
      return QuotesInDoubt(input_, input_.line(), input_.PeekLine());
  }
  COPPICE_ASSIGN_OR_RETURN(const bool fits, ReadPlain(splits, max_bytes, cell));
  if (dialect_.is_padded()) cell.resize(cell.find_last_not_of(" \t") + 1);
  return fits;
}

absl::StatusOr<bool> RowReader::ReadPlain(bool splits, size_t max_bytes,
                                          std::string& cell) {
  const bool at_blanks = splits && dialect_.splits_at_blanks();
  const std::string_view delimiter =
      at_blanks ? " " : (splits ? std::string_view(dialect_.delimiter) : "");
  const char stop = delimiter.empty() ? '\n' : delimiter.front();
  const char other_stop = at_blanks ? '\t' : stop;
  char backslash = dialect_.escapes == false ? stop : '\\';
  const auto is_stop = [&](char c) {
    return c == stop || c == other_stop || c == backslash;
  };
  bool had_letter_escape = false;
  while (input_.TakeUntil(is_stop, max_bytes, cell)) {
    const std::string_view next = input_.Peek(delimiter.size());
    if (backslash != stop && next.starts_with('\\')) {
      had_letter_escape =
          had_letter_escape || !input_.Peek(2).starts_with("\\x");
      COPPICE_RETURN_IF_ERROR(TakeEscape(cell));
      if (dialect_.escapes == false) backslash = stop;
    } else if (next.starts_with(stop) && stop != '\n' &&
               !next.starts_with(delimiter)) {
      if (!input_.TakeBytes(1, max_bytes, cell)) break;
    } else if (had_letter_escape && !dialect_.escapes &&
               SeemsSpoiledByDecoding(cell)) {
      return EscapesInDoubt(input_, Excerpt(cell));
    } else {
      return true;
    }
  }
  return false;
}

// A quote that was left open shows only further on, so errors name the line
// that opened it.
absl::StatusOr<bool> RowReader::ReadQuoted(size_t max_bytes,
                                           std::string& cell) {
  const uint64_t line = input_.line();
  const auto error = [&](const std::string& problem) {
    return input_.ErrorAt(line, problem + kQuoteAdvice);
  };
  while (input_.TakeUntil('"', max_bytes, cell)) {
    if (input_.Take("\"\"")) {
      cell.push_back('"');
    } else if (input_.AtLineEnd()) {
      cell += input_.PeekLineEnd();
      input_.TakeLineEnd();
    } else if (input_.Take("\"")) {
      const std::string& delimiter = dialect_.delimiter;
      while (!input_.Peek(delimiter.size()).starts_with(delimiter)) {
        if (input_.AtLineEnd()) break;
        if (input_.Take(" ")) continue;
        return error(input_.line() == line
                         ? "unexpected text after a closing quote"
                         : absl::StrCat("a quote that is not closed; the next "
                                        "one, on line ",
                                        input_.line(), ", has text after it"));
      }
      return true;
    } else {
      COPPICE_RETURN_IF_ERROR(input_.status());
      return error("a quote that is never closed");
    }
  }
  if (input_.line() == line) return false;
  return error(absl::StrCat("a quote that is not closed within the limit of ",
                            max_bytes, " bytes"));
}

absl::Status RowReader::TakeEscape(std::string& cell) {
  const std::string_view text =
      input_.Peek(kMaxEscapeBytes).substr(0, kMaxEscapeBytes);
  const std::optional<DecodedEscape> escape = DecodeEscape(text, cell.empty());
  if (!escape && !dialect_.escapes && reading_.decoded_escapes == 0) {
    // It is the first backslash, and shows that all are plain text.
    dialect_.escapes = false;
    input_.Skip(1);
    cell.push_back('\\');
    return absl::OkStatus();
  }
  if (!escape) {
    return input_.Error(absl::StrCat(
        "unknown escape \\", Excerpt(input_.PeekLine().substr(1, 1)),
        "; use --no-escapes if backslashes are plain text in this file"));
  }
  const bool expects_ours = dialect_.is_pairs || dialect_.format_is_given;
  if (!dialect_.escapes && !(escape->is_ours && expects_ours))
    return EscapesInDoubt(input_, cell + std::string(input_.PeekLine()));
  input_.Skip(escape->size);
  if (escape->byte) cell.push_back(*escape->byte);
  ++reading_.decoded_escapes;
  return absl::OkStatus();
}

// Two stray quotes would make one cell of all the rows between them. A row that
// would be uneven without its quotes shows that they enclose cells.
absl::Status RowReader::CheckQuotes(const Row& row) {
  const std::string text = row.Text(dialect_);
  std::vector<size_t> widths;
  for (const auto line :
       absl::StrSplit(text, absl::ByAnyChar("\r\n"), absl::SkipEmpty()))
    widths.push_back(SplitLine({line.data(), line.size()}, dialect_).size());
  if (widths.size() > 1 && widths[0] > 1 &&
      3 * std::ranges::count(widths, widths[0]) >= 2 * std::ssize(widths))
    return QuotesInDoubt(input_, row.line, text);
  if (widths != std::vector{row.cells.size()}) dialect_.quotes = true;
  return absl::OkStatus();
}

}  // namespace coppice::cli
