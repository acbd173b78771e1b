#include "tools/cli/formats/table_layout.h"

#include <algorithm>
#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "tools/cli/formats/header.h"
#include "tools/cli/formats/names.h"
#include "tools/cli/formats/tsv.h"

namespace coppice::cli {
namespace {

size_t WidestOf(std::span<const Row> rows) {
  size_t widest = 0;
  for (const Row& row : rows) widest = std::max(widest, row.UsedWidth());
  return widest;
}

// Returns whether the keys rise or fall, and have at most a value beside them.
bool IsSorted(std::span<const Row> rows) {
  bool rises = true;
  bool falls = true;
  for (size_t i = 0; i < rows.size(); ++i) {
    if (rows[i].cells.size() > 2) return false;
    rises =
        rises && (i == 0 || rows[i - 1].cells.front() < rows[i].cells.front());
    falls =
        falls && (i == 0 || rows[i - 1].cells.front() > rows[i].cells.front());
  }
  return rises || falls;
}

class LayoutDetector {
 public:
  LayoutDetector(const Sample& sample, const Dialect& dialect,
                 const ReadOptions& options, Warnings& warnings)
      : sample_(sample),
        dialect_(dialect),
        options_(options),
        warnings_(warnings),
        rows_(sample.Rows(dialect)),
        widest_(WidestOf(rows_)) {
    std::vector<std::string> chosen = options.keys;
    if (options.value) chosen.push_back(*options.value);
    chooses_columns_ = !chosen.empty() || options.whole;
    for (const std::string& name : chosen) {
      if (!named_column_ &&
          !ColumnByNumber(
              name,
              rows_.empty()
                  ? kMaxColumns
                  : std::max({widest_, rows_.front().cells.size(), size_t{2}})))
        named_column_ = name;
    }
    if (!options.keys.empty())
      key_column_ = ColumnByNumber(options.keys.front(), widest_).value_or(0);
  }

  TableLayout Detect() {
    layout_.is_in_key_order = !is_csv() && IsSorted(rows_);
    if (options_.header != false && !rows_.empty()) {
      FindHeader();
    } else {
      layout_.has_header = options_.header.value_or(is_csv() || named_column_);
    }
    if (layout_.title_rows > 0) {
      warnings_.push_back(absl::StrCat(
          "line ", table().front().line,
          layout_.has_header ? " is the header" : " is the first record",
          "; what is above it was taken for a title, which --skip confirms and "
          "--no-header keeps"));
    }
    layout_.width =
        layout_.has_header ? WidestOf(table()) : WidthWithoutHeader();
    layout_.is_pairs = dialect_.format == Format::kTsv && !layout_.has_header &&
                       !chooses_columns_ && layout_.width == 2;
    return std::move(layout_);
  }

 private:
  static constexpr size_t kMaxTitleRows = 20;

  bool is_csv() const { return dialect_.format == Format::kCsv; }
  std::span<const Row> table() const {
    return std::span(rows_).subspan(layout_.title_rows);
  }

  // A stray cell or two do not make a wider table of a file of pairs.
  bool IsWide(std::span<const Row> rows) const {
    const auto wide_rows = std::ranges::count_if(
        rows, [](const Row& row) { return row.UsedWidth() > 2; });
    return wide_rows > 0 &&
           (chooses_columns_ || rows.front().cells.size() != 2 ||
            (wide_rows > 2 && 10 * wide_rows > std::ssize(rows)));
  }

  void FindHeader() {
    if (named_column_ && (FindRowWithName() || FindCommentWithName())) return;
    const bool is_certain = options_.header || named_column_;
    const bool is_table = is_csv() ? !dialect_.has_one_column
                                   : dialect_.format == Format::kTsv &&
                                         (is_certain || IsWide(rows_));
    if (is_table) layout_.title_rows = CountTitles();
    if (is_certain) {
      layout_.has_header = true;
    } else if (is_csv() || is_table) {
      layout_.has_header = TableHasHeader();
    } else {
      layout_.has_header = ListHasHeader();
    }
    if (!layout_.is_in_key_order && table().size() > 2 &&
        WeighFirstRow(table().subspan(1), key_column_) ==
            HeaderOdds::kCertain) {
      warnings_.push_back(
          absl::StrCat("line ", table()[1].line,
                       " looks like a header, but was loaded as a record; "
                       "--skip leaves out the lines above it"));
    }
    // Above records, a row of several cells is one more record.
    if (!layout_.has_header) {
      const auto titles = std::span(rows_).first(layout_.title_rows);
      layout_.title_rows =
          std::ranges::find_if(
              titles, [](const Row& row) { return row.cells.size() > 1; }) -
          titles.begin();
    }
  }

  bool FindRowWithName() {
    for (size_t i = 0; i < std::min(rows_.size(), kMaxTitleRows); ++i) {
      if (rows_[i].UsedWidth() >= std::min<size_t>(widest_, 2) &&
          !FindColumnName(rows_[i].cells, *named_column_).empty()) {
        layout_.title_rows = i;
        layout_.has_header = true;
        return true;
      }
    }
    return false;
  }

  bool FindCommentWithName() {
    const std::vector<std::string_view> comments =
        sample_.OpeningLines(dialect_.comment_mark);
    if (comments.empty()) return false;
    std::vector<std::string> names;
    for (const std::string& cell : SplitLine(
             TrimName(comments.back()).substr(dialect_.comment_mark.size()),
             dialect_)) {
      if (!TrimName(cell).empty()) names.emplace_back(TrimName(cell));
    }
    if (FindName(names, *named_column_).empty()) return false;
    layout_.names_in_comment = std::move(names);
    return true;
  }

  size_t CountTitles() const {
    const size_t limit = std::min(rows_.size(), kMaxTitleRows);
    size_t count = 0;
    while (count < limit && IsTitle(count)) ++count;
    if (count == limit) return 0;
    // A spreadsheet pads a title with delimiters, but so looks a record with no
    // value.
    const auto lacks_value = [](const Row& row) {
      return row.cells.size() > 1 && row.UsedWidth() < 2;
    };
    const std::span<const Row> below = std::span(rows_).subspan(count);
    if (count == 0 || !lacks_value(rows_.front())) return count;
    const HeaderOdds odds = WeighFirstRow(below, key_column_);
    const bool are_records = odds < HeaderOdds::kLikely &&
                             !IsUsualColumnName(below.front().cells.front()) &&
                             (odds == HeaderOdds::kNone ||
                              (odds == HeaderOdds::kLow && widest_ == 2) ||
                              std::ranges::any_of(below, lacks_value));
    return are_records ? 0 : count;
  }

  // A title is one cell, or is set apart by a gap and narrower than the table.
  bool IsTitle(size_t index) const {
    const Row& row = rows_[index];
    if (row.UsedWidth() < 2) return true;
    if (index + 1 == rows_.size()) return false;
    const Row& next = rows_[index + 1];
    const bool names_both = !FindName(next.cells, "key").empty() &&
                            !FindName(next.cells, "value").empty();
    return (names_both && FindName(row.cells, "key").empty()) ||
           (next.line > row.line + 1 && next.UsedWidth() > row.UsedWidth());
  }

  bool TableHasHeader() {
    const HeaderOdds odds = WeighFirstRow(table(), key_column_);
    if (odds == HeaderOdds::kNone || odds >= HeaderOdds::kLikely)
      return odds != HeaderOdds::kNone;
    const bool has_header = is_csv() && dialect_.usually_has_header;
    if (has_header || odds == HeaderOdds::kEven) WarnOfFirstRow(has_header);
    return has_header;
  }

  // Pairs and lists seldom have a header, and a dump never has.
  bool ListHasHeader() {
    const std::vector<std::string_view> lines =
        sample_.Lines(dialect_.comment_mark);
    if (rows_.size() < 2 || lines.empty()) return false;
    if (dialect_.format == Format::kTsv && IsPairHeader(lines.front()))
      return true;
    const HeaderOdds odds = WeighFirstRow(rows_, key_column_);
    if (layout_.is_in_key_order) {
      if (odds == HeaderOdds::kCertain) WarnOfFirstRow(/*is_header=*/false);
      return false;
    }
    const bool is_list = dialect_.format == Format::kLines;
    if (odds == HeaderOdds::kCertain && !is_list) return true;
    if (odds >= (is_list ? HeaderOdds::kCertain : HeaderOdds::kLikely))
      WarnOfFirstRow(/*is_header=*/false);
    return false;
  }

  void WarnOfFirstRow(bool is_header) {
    const Row& row = table().front();
    const std::string text = Excerpt(absl::StrJoin(
        row.cells, is_csv() ? std::string(1, dialect_.delimiter) : " "));
    warnings_.push_back(absl::StrCat(
        "line ", row.line, ", '", text, "', was taken for ",
        is_header ? "the header; if it is a record, use --no-header"
                  : "a record; if it is the header, use --header"));
  }

  size_t WidthWithoutHeader() const {
    if (dialect_.format == Format::kLines) return 1;
    if (rows_.empty()) return 2;
    if (is_csv() && dialect_.has_one_column && rows_.front().cells.size() == 1)
      return 1;
    if (IsWide(table()))
      return std::max(WidestOf(table()), table().front().cells.size());
    // Where columns were asked for by number, empty ones count too.
    const bool counts_padding =
        is_csv() ? options_.header == false : chooses_columns_;
    return counts_padding ? std::max<size_t>(table().front().cells.size(), 2)
                          : 2;
  }

  const Sample& sample_;
  const Dialect& dialect_;
  const ReadOptions& options_;
  Warnings& warnings_;
  const std::vector<Row> rows_;
  const size_t widest_;
  bool chooses_columns_ = false;
  std::optional<std::string>
      named_column_;  // The first that the options name, and do not number.
  size_t key_column_ = 0;
  TableLayout layout_;
};

}  // namespace

TableLayout DetectLayout(const Sample& sample, const Dialect& dialect,
                         const ReadOptions& options, Warnings& warnings) {
  return LayoutDetector(sample, dialect, options, warnings).Detect();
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
