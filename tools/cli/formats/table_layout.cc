#include "tools/cli/formats/table_layout.h"

#include <algorithm>
#include <cstddef>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/formats/header.h"
#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

class LayoutDetector {
 public:
  LayoutDetector(const Sample& sample, const Dialect& dialect,
                 const ReadOptions& options)
      : sample_(sample),
        dialect_(dialect),
        options_(options),
        rows_(sample.Rows(dialect, &error_)) {
    size_t widest = rows_.empty() ? kMaxColumns : 2;
    for (const Row& row : rows_) {
      used_width_ = std::max(used_width_, row.UsedWidth());
      widest = std::max(widest, row.cells.size());
    }
    std::vector<std::string> chosen = options.keys;
    if (options.value) chosen.push_back(*options.value);
    std::erase_if(chosen, [widest](const std::string& name) {
      return ColumnByNumber(name, widest).has_value();
    });
    if (!chosen.empty()) named_column_ = chosen.front();
  }

  absl::StatusOr<TableLayout> Detect() {
    if (named_column_ && (rows_.empty() || !IsHeader(0))) FindNamesInComment();
    COPPICE_ASSIGN_OR_RETURN(layout_.has_header, HasHeader());
    MeasureWidth();
    return std::move(layout_);
  }

 private:
  bool seldom_has_header() const {
    return dialect_.format == Format::kWords ||
           (dialect_.format != Format::kCsv && used_width_ <= 2);
  }

  bool IsHeader(size_t index) const {
    const Row& row = rows_[index];
    if (named_column_) {
      return row.UsedWidth() >= std::min<size_t>(used_width_, 2) &&
             !FindColumnName(row.cells, *named_column_).empty();
    }
    const bool names_pair = row.UsedWidth() == 2 &&
                            !FindName(row.cells, "key").empty() &&
                            !FindName(row.cells, "value").empty();
    return (names_pair && rows_.size() > 1) ||
           JudgeFirstRow(std::span(rows_).subspan(index),
                         seldom_has_header()) == FirstRow::kHeader;
  }

  void FindNamesInComment() {
    const std::string& mark = dialect_.comment_mark;
    std::string_view last;
    for (const std::string_view line : sample_.lines()) {
      if (!HasMark(TrimName(line), mark)) break;
      last = TrimName(line).substr(TrimName(mark).size());
    }
    std::vector<std::string> names;
    for (const std::string& cell : SplitLine(last, dialect_)) {
      if (!TrimName(cell).empty()) names.emplace_back(TrimName(cell));
    }
    if (!FindName(names, *named_column_).empty())
      layout_.names_in_comment = std::move(names);
  }

  const Row* FindHeaderUnderTitle() const {
    constexpr size_t kMaxTitleRows = 20;
    for (size_t i = 1; i < std::min(rows_.size(), kMaxTitleRows); ++i) {
      const bool is_wider = rows_[i].UsedWidth() > rows_[0].UsedWidth();
      const bool may_be_header =
          named_column_ || is_wider ||
          (!options_.header && !seldom_has_header() && i + 1 < rows_.size());
      if (may_be_header && IsHeader(i)) return &rows_[i];
    }
    return nullptr;
  }

  absl::StatusOr<bool> HasHeader() const {
    if (options_.header == false || !layout_.names_in_comment.empty())
      return false;
    const bool is_asked_for = options_.header || named_column_;
    if (rows_.empty()) return is_asked_for;
    if (!is_asked_for && dialect_.could_be_dump()) return false;
    if (IsHeader(0)) return true;
    std::vector<Alternative> alternatives;
    if (const Row* const header = FindHeaderUnderTitle()) {
      alternatives.push_back(
          {absl::StrCat("--skip ", header->line - 1),
           absl::StrCat("the header is on line ", header->line)});
    }
    const bool may_be_header =
        !is_asked_for && (rows_.size() > 1 || !seldom_has_header()) &&
        JudgeFirstRow(rows_, seldom_has_header()) == FirstRow::kEither;
    if (may_be_header)
      alternatives.push_back({"--header", "it names the columns"});
    if (alternatives.empty()) return is_asked_for;
    // The rows after an error might have settled it.
    COPPICE_RETURN_IF_ERROR(error_);
    alternatives.push_back({"--no-header", "it is a record"});
    return absl::InvalidArgumentError(
        absl::StrCat("line ", rows_[0].line, ": ",
                     Ambiguity(rows_[0].Text(dialect_), alternatives)));
  }

  void MeasureWidth() {
    if (dialect_.format == Format::kLines) {
      layout_.width = 1;
      return;
    }
    if (rows_.empty() ||
        (dialect_.format == Format::kWords && !dialect_.splits_every_word)) {
      layout_.width = 2;
      layout_.is_ragged = dialect_.splits_at_blanks();
      return;
    }
    // Empty cells at the ends of pairs are padding, unless they are asked for.
    const bool trims = used_width_ <= 2 && !dialect_.splits_every_word;
    std::map<size_t, size_t> by_width;
    for (const Row& row : rows_)
      ++by_width[trims ? std::min<size_t>(row.cells.size(), 2)
                       : row.cells.size()];
    size_t commonest =
        std::min(rows_[0].cells.size(), by_width.rbegin()->first);
    for (const auto& [width, count] : by_width) {
      if (count > by_width[commonest]) commonest = width;
    }
    const size_t uneven_rows = rows_.size() - by_width[commonest];
    layout_.is_ragged =
        uneven_rows > 2 && 20 * uneven_rows > rows_.size() &&
        (by_width.begin()->first > 1 || dialect_.splits_at_blanks());
    layout_.width = layout_.has_header ? used_width_
                    : layout_.is_ragged || options_.on_missing
                        ? by_width.rbegin()->first
                        : commonest;
    if (dialect_.format == Format::kTsv)
      layout_.width =
          std::max<size_t>(layout_.width, layout_.has_header ? 1 : 2);
  }

  const Sample& sample_;
  const Dialect& dialect_;
  const ReadOptions& options_;
  absl::Status error_;  // It is what ended rows_ early.
  const std::vector<Row> rows_;
  size_t used_width_ = 0;
  // This is the first that the options name, and do not number.
  std::optional<std::string> named_column_;
  TableLayout layout_;
};

}  // namespace

absl::StatusOr<TableLayout> DetectLayout(const Sample& sample,
                                         const Dialect& dialect,
                                         const ReadOptions& options) {
  return LayoutDetector(sample, dialect, options).Detect();
}

std::optional<size_t> ColumnByNumber(const std::string& name, size_t width) {
  size_t number = 0;
  if (!absl::SimpleAtoi(name, &number) || number == 0 || number > width)
    return std::nullopt;
  return number - 1;
}

std::vector<size_t> FindColumnName(std::span<const std::string> names,
                                   const std::string& wanted) {
  std::vector<size_t> found = FindName(names, wanted);
  if (!found.empty() || names.empty()) return found;
  const std::string unmarked =
      names.front().substr(CommentMarkOf(names.front()).size());
  return FindName({&unmarked, 1}, wanted);
}

}  // namespace coppice::cli
