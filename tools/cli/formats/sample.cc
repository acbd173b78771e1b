#include "tools/cli/formats/sample.h"

#include <algorithm>
#include <cstddef>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "tools/cli/formats/csv.h"

namespace coppice::cli {
namespace {

TextInput InputOf(std::string_view text) {
  constexpr size_t kPieceBytes = 16 << 10;
  return {ByteSource::Of(text, kPieceBytes), "binary"};
}

bool HasMark(std::string_view line, std::string_view mark) {
  return !mark.empty() &&
         line.substr(line.find_first_not_of(' ')).starts_with(mark);
}

}  // namespace

Sample::Sample(TextInput& input, bool may_be_csv) {
  // This exceeds the longest escaped key, so it includes a TSV line's tab.
  constexpr size_t kSampleBytes = 272 << 10;
  input.SkipBlankLines("");
  constexpr size_t kSeparatorLineBytes = 6;
  const std::string_view start =
      input.Peek(kSeparatorLineBytes).substr(0, kSeparatorLineBytes);
  if (may_be_csv && IsSeparatorLine(start.substr(0, start.find('\n')))) {
    declared_delimiter_ = start[4];
    input.SkipLine();
  }
  first_line_ = input.line();
  text_ = input.Peek(kSampleBytes).substr(0, kSampleBytes);
  is_cut_ = text_.size() == kSampleBytes;
}

std::vector<std::string_view> Sample::Lines(
    std::string_view comment_mark) const {
  std::vector<std::string_view> lines;
  bool is_first = true;
  for (std::string_view rest = text_; !rest.empty();) {
    const size_t size = std::min(rest.find('\n'), rest.size());
    if (size == rest.size() && !is_first) break;
    const std::string_view line = rest.substr(0, size);
    rest.remove_prefix(std::min(size + 1, rest.size()));
    if (line.find_first_not_of(' ') == std::string_view::npos ||
        (line == "\x1A" && rest.empty()) || HasMark(line, comment_mark))
      continue;
    lines.push_back(line);
    is_first = false;
  }
  return lines;
}

std::vector<std::string_view> Sample::OpeningLines(
    std::string_view comment_mark) const {
  std::vector<std::string_view> lines = Lines();
  lines.erase(std::ranges::find_if(lines,
                                   [comment_mark](std::string_view line) {
                                     return !HasMark(line, comment_mark);
                                   }),
              lines.end());
  return lines;
}

std::vector<Row> Sample::Rows(const Dialect& dialect) const {
  constexpr size_t kMaxRows = 500;
  TextInput input = Read(dialect.comment_mark);
  Warnings ignored;
  const auto reader = RowReader::For(dialect, input, ignored);
  std::vector<Row> rows;
  for (Row row; rows.size() < kMaxRows && reader->Next(row).value_or(false);) {
    if (is_cut_ && input.Peek().empty() && !rows.empty()) break;
    row.line += first_line_ - 1;
    rows.push_back(row);
  }
  return rows;
}

TextInput Sample::Read(const std::string& comment_mark) const {
  TextInput input = InputOf(text_);
  input.set_comment_mark(comment_mark);
  return input;
}

std::vector<std::string> SplitLine(std::string_view line, Dialect dialect) {
  dialect.escapes = false;
  TextInput input = InputOf(line);
  Warnings ignored;
  Row row;
  if (!RowReader::For(dialect, input, ignored)->Next(row).value_or(false))
    return {};
  return std::move(row.cells);
}

}  // namespace coppice::cli
