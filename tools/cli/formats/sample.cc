#include "tools/cli/formats/sample.h"

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "tools/cli/formats/backslashes.h"
#include "tools/cli/formats/csv.h"

namespace coppice::cli {
namespace {

TextInput InputOf(std::string_view text) {
  constexpr size_t kPieceBytes = 16 << 10;
  return {ByteSource::Of(text, kPieceBytes), "binary"};
}

}  // namespace

Sample::Sample(TextInput& input, bool may_be_csv) {
  // This exceeds the longest escaped key, so it includes a TSV line's tab.
  constexpr size_t kSampleBytes = 272 << 10;
  input.SkipBlankLines("");
  if (may_be_csv && IsSeparatorLine(input.PeekLine())) {
    declared_delimiter_ = input.PeekLine().substr(4);
    input.SkipLine();
  }
  first_line_ = input.line();
  text_ = input.Peek(kSampleBytes).substr(0, kSampleBytes);
  is_cut_ = text_.size() == kSampleBytes;
  const std::string_view body =
      std::string_view(text_).substr(0, text_.find_last_not_of("\r\n\x1A") + 1);
  const auto line_feeds = std::ranges::count(body, '\n');
  if (std::ranges::count(body, '\r') > 2 * line_feeds &&
      (line_feeds > 0 || !text_.ends_with('\n') || input.added_line_end())) {
    line_end_ = '\r';
  } else {
    input.KeepLoneReturns();
  }
  for (std::string_view rest = text_; !rest.empty();) {
    const size_t size = std::min(rest.find(line_end_), rest.size());
    if (size == rest.size() && is_cut_ && !lines_.empty()) break;
    std::string_view line = rest.substr(0, size);
    rest.remove_prefix(std::min(size + 1, rest.size()));
    line = line.substr(0, line.find_last_not_of("\r\n") + 1);
    if (line.find_first_not_of(" \x1A") != std::string_view::npos)
      lines_.push_back(line);
  }
}

std::vector<Row> Sample::Rows(const Dialect& dialect,
                              absl::Status* error) const {
  constexpr size_t kMaxRows = 1000;
  TextInput input = Read(dialect.guesses_comments ? "" : dialect.comment_mark);
  input.set_line(first_line_);
  RowReader reader(input, dialect);
  std::vector<Row> rows;
  for (Row row; rows.size() < kMaxRows;) {
    const absl::StatusOr<bool> more = reader.Next(row);
    const bool meets_cut =
        is_cut_ && input.Peek(kMaxEscapeBytes + 1).size() <= kMaxEscapeBytes;
    if (error != nullptr && !meets_cut) *error = more.status();
    if (!more.value_or(false) || (meets_cut && !rows.empty())) break;
    rows.push_back(row);
  }
  return rows;
}

absl::Status Sample::Refuse(
    std::string_view line, const std::vector<Alternative>& alternatives) const {
  return absl::InvalidArgumentError(absl::StrCat(
      "line ", first_line_ + std::count(text_.data(), line.data(), line_end_),
      ": ", Ambiguity(line, alternatives)));
}

TextInput Sample::Read(const std::string& comment_mark) const {
  TextInput input = InputOf(text_);
  if (line_end_ == '\n') input.KeepLoneReturns();
  input.set_comment_mark(comment_mark);
  return input;
}

std::vector<std::string> SplitLine(std::string_view line,
                                   const Dialect& dialect) {
  const absl::string_view text(line.data(), line.size());
  if (!dialect.is_delimited())
    return absl::StrSplit(text, absl::ByAnyChar(" \t"), absl::SkipEmpty());
  if (dialect.format != Format::kCsv || dialect.quotes == false ||
      line.find('"') == std::string_view::npos)
    return absl::StrSplit(text, dialect.delimiter);
  TextInput input = InputOf(line);
  RowReader reader(
      input,
      {.format = Format::kCsv, .delimiter = dialect.delimiter, .quotes = true});
  Row row;
  if (!reader.Next(row).value_or(false)) return {};
  return std::move(row.cells);
}

}  // namespace coppice::cli
