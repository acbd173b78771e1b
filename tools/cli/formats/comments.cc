#include "tools/cli/formats/comments.h"

#include <algorithm>
#include <cstddef>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "tools/cli/formats/ambiguity.h"
#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

std::string_view AfterMark(std::string_view line) {
  line = TrimName(line);
  return line.substr(std::min(line.find_first_not_of(line[0]), line.size()));
}

bool IsProse(std::string_view line, const Dialect& dialect) {
  return ReadsAsProse(line) ||
         (dialect.delimiter != "\t" && AfterMark(line).starts_with('\t'));
}

bool CouldBeRow(std::string_view line, const Dialect& dialect) {
  const size_t width = SplitLine(line, dialect).size();
  // A quoted cell may hide a delimiter, or go on to the next line.
  if (dialect.is_delimited() &&
      line.find(dialect.delimiter + '"') < line.size())
    return true;
  return width >= dialect.min_width &&
         (width <= dialect.max_width ||
          (dialect.max_width > 1 && !IsProse(line, dialect)));
}

// A table refuses a short row later, but a list would take any line.
bool ReadsAsRow(std::string_view line, const Dialect& dialect) {
  if (dialect.format == Format::kLines) return !HasSeveralWords(line);
  return !IsProse(line, dialect) &&
         (dialect.is_delimited() || CouldBeRow(line, dialect));
}

// Returns whether a line reads as a comment, even though it could be a row.
// Programs write tight tables, and people comment the others.
bool IsRemark(std::string_view line, const Dialect& dialect) {
  if (!IsProse(line, dialect)) return false;
  return dialect.is_delimited() ? dialect.is_padded()
                                : !IsDatum(AfterMark(line));
}

// Returns whether a line is a comment, whatever the other lines are. Any line
// can be an item of a list. In lined-up columns, a row whose key is the mark
// would have a wide gap after it.
bool IsSurelyComment(std::string_view line, const Dialect& dialect) {
  return (dialect.is_delimited() && !CouldBeRow(line, dialect)) ||
         (dialect.is_laid_out && ReadsAsProse(line) &&
          !AfterMark(line).starts_with("  "));
}

bool NamesColumns(std::string_view line, const Dialect& dialect) {
  const std::vector<std::string> cells = SplitLine(AfterMark(line), dialect);
  const auto ends_in_name = [](std::string_view cell) {
    cell = TrimName(cell);
    return IsUsualColumnName(cell.substr(cell.rfind(' ') + 1));
  };
  return cells.size() > 1 && std::ranges::any_of(cells, ends_in_name) &&
         std::ranges::none_of(cells, IsDatum);
}

}  // namespace

std::string_view CommentMarkOf(std::string_view line) {
  while (line.starts_with(' ')) line.remove_prefix(1);
  if (line.starts_with('#')) return "#";
  return line.starts_with("//") ? "//" : "";
}

bool ReadsAsProse(std::string_view line) {
  return !CommentMarkOf(line).empty() && AfterMark(line).starts_with(' ');
}

std::vector<std::string> SplitLine(std::string_view line,
                                   const Dialect& dialect) {
  const absl::string_view text(line.data(), line.size());
  if (dialect.is_delimited()) return absl::StrSplit(text, dialect.delimiter);
  return absl::StrSplit(text, absl::ByAnyChar(" \t"), absl::SkipEmpty());
}

void PrepareForComments(std::span<const std::string_view> lines,
                        std::span<const std::string_view> unmarked,
                        Dialect& dialect) {
  dialect.guesses_comments = true;
  std::set<size_t> widths;
  for (const std::string_view line : unmarked)
    widths.insert(SplitLine(line, dialect).size());
  // A line with no delimiter is no row of a table, however it came to be there.
  if (dialect.is_delimited() && widths.size() > 1) widths.erase(1);
  if (widths.empty()) widths = {2};
  dialect.min_width = *widths.begin();
  dialect.max_width = *widths.rbegin();

  size_t remarks = 0;
  for (size_t i = 0; i < lines.size() && !CommentMarkOf(lines[i]).empty();
       ++i) {
    const std::string_view line = lines[i];
    const bool opens_text =
        IsProse(line, dialect) &&
        (!CouldBeRow(line, dialect) ||
         (dialect.is_delimited() && NamesColumns(line, dialect)) ||
         (IsRemark(line, dialect) && ++remarks > 1));
    if (!opens_text && !IsSurelyComment(line, dialect)) continue;
    dialect.comment_mark = CommentMarkOf(line);
    dialect.opening_comments = i + 1;
  }
}

absl::StatusOr<bool> CommentFilter::Skip(TextInput& input, Dialect& dialect) {
  const bool may_be_marked =
      input.Peek().substr(0, 1).find_first_of("#/ ") == 0;
  const std::string_view line = may_be_marked ? input.PeekLine() : "";
  const std::string_view mark = CommentMarkOf(line);
  const bool is_opening_comment =
      input.comment_lines() < dialect.opening_comments;
  if (mark.empty() || (mark != dialect.comment_mark && !is_opening_comment &&
                       ReadsAsRow(line, dialect))) {
    kept_marked_row_ = kept_marked_row_ || !mark.empty();
    last_row_line_ = input.line();
    if (first_row_line_ == 0) first_row_line_ = last_row_line_;
    return false;
  }
  if (is_opening_comment ||
      IsComment(line, dialect, input.line() == last_row_line_ + 1)) {
    dialect.comment_mark = mark;
    input.SkipComment();
    return true;
  }
  std::vector<Alternative> alternatives = {
      {OptionWith("--comment", mark), "such lines are comments"}};
  if (input.comment_lines() == 0) {
    alternatives.push_back({"--comment ''", "they are records"});
    return input.Error(Ambiguity(line, alternatives));
  }
  if (!IsProse(line, dialect)) {
    alternatives.push_back({OptionWith("--comment", std::string(mark) + " "),
                            "only those with a space are"});
  }
  const uint64_t first_row_line =
      first_row_line_ > 0 ? first_row_line_ : input.line();
  alternatives.push_back(
      {absl::StrCat("--comment '' --skip ", first_row_line - 1),
       "only the opening ones are"});
  return input.Error(Ambiguity(line, alternatives));
}

bool CommentFilter::IsComment(std::string_view line, const Dialect& dialect,
                              bool follows_row) const {
  if (CommentMarkOf(line) != dialect.comment_mark)
    return !kept_marked_row_ && IsSurelyComment(line, dialect);
  // Those who lay a file out by hand also comment rows out.
  if (dialect.is_laid_out || IsRemark(line, dialect) ||
      !CouldBeRow(line, dialect))
    return true;
  if (first_row_line_ > 0) return AfterMark(line).empty() && !follows_row;
  return AfterMark(line).empty() || IsProse(line, dialect) ||
         NamesColumns(line, dialect);
}

}  // namespace coppice::cli
