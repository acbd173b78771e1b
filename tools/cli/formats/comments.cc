#include "tools/cli/formats/comments.h"

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tools/cli/formats/header.h"
#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

bool HasRows(Format format) {
  return format == Format::kTsv || format == Format::kCsv ||
         format == Format::kWords || format == Format::kLines;
}

// A comment's mark stands apart from its text, unlike that of "#ff0000".
bool ReadsAsProse(std::string_view line) {
  line = TrimName(line);
  const size_t size = CommentMarkOf(line).size();
  return line.size() == size || line[size] == ' ' || line[size] == '\t' ||
         line[size] == line.front();
}

// This looks at rows, since a line within quotes may start with anything.
bool HasLaterComment(const Sample& sample, Dialect dialect, bool has_cells) {
  dialect.comment_mark.clear();
  return std::ranges::any_of(sample.Rows(dialect), [has_cells](const Row& row) {
    return row.is_marked && ReadsAsProse(row.cells.front()) &&
           (!has_cells || row.cells.size() == 1);
  });
}

}  // namespace

std::string FirstCommentMark(const Sample& sample) {
  for (const std::string_view line : sample.Lines()) {
    if (!CommentMarkOf(line).empty()) return std::string(CommentMarkOf(line));
  }
  return "";
}

bool AreComments(const Sample& sample, const Dialect& dialect) {
  const Format format = dialect.format;
  const std::vector<std::string_view> opening =
      sample.OpeningLines(dialect.comment_mark);
  if (!HasRows(format)) return true;
  const std::vector<Row> rows = sample.Rows(dialect);
  const bool has_cells =
      (format == Format::kTsv ||
       (format == Format::kCsv && !dialect.has_one_column)) &&
      !rows.empty();
  const auto is_no_row = [&](std::string_view line) {
    if (!has_cells)
      return ReadsAsProse(line) ||
             (format == Format::kLines && HasSeveralWords(line));
    const size_t width = SplitLine(line, dialect).size();
    if (width != rows.front().cells.size())
      return width < rows.front().cells.size() || ReadsAsProse(line);
    const bool is_punctuated =
        !dialect.spaced && line.find(std::string{dialect.delimiter, ' '}) !=
                               std::string_view::npos;
    return format == Format::kCsv && ReadsAsProse(line) &&
           (is_punctuated || !dialect.usually_has_header);
  };
  if (opening.empty()) return HasLaterComment(sample, dialect, has_cells);
  if (std::ranges::any_of(opening, is_no_row)) return true;
  const bool is_pairs =
      format == Format::kTsv && has_cells && rows.front().cells.size() == 2;
  return has_cells && !is_pairs && std::ranges::all_of(opening, ReadsAsProse) &&
         WeighFirstRow(rows, /*key_column=*/0) >= HeaderOdds::kLikely;
}

void WarnOfSkippedRows(const Sample& sample, const Dialect& dialect,
                       Warnings& warnings) {
  if (!HasRows(dialect.format)) return;
  const std::vector<Row> rows = sample.Rows(dialect);
  if (rows.empty()) return;
  for (const std::string_view line : sample.Lines()) {
    if (!line.starts_with(dialect.comment_mark) || ReadsAsProse(line)) continue;
    const std::vector<std::string> cells = SplitLine(line, dialect);
    if (cells.size() != rows.front().cells.size() ||
        std::ranges::any_of(cells, IsUsualColumnName))
      continue;
    warnings.push_back(absl::StrCat(
        "'", Excerpt(line),
        "' was skipped as a comment; to keep such lines, use --comment '",
        dialect.comment_mark, " ' or --comment ''"));
    return;
  }
}

}  // namespace coppice::cli
