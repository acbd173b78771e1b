#include "tools/cli/formats/table.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "format/base/status.h"
#include "tools/cli/formats/json_text.h"
#include "tools/cli/formats/names.h"
#include "tools/cli/formats/table_layout.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

std::string DialectText(const Dialect& dialect) {
  if (dialect.format == Format::kWords) return "words between blanks";
  if (dialect.format == Format::kCsv) {
    return absl::StrCat(
        "CSV",
        dialect.delimiter == ',' && !dialect.spaced
            ? ""
            : " split at '" + Excerpt({&dialect.delimiter, 1}) + "'",
        dialect.spaced ? " and a space" : "");
  }
  return absl::StrCat(dialect.format == Format::kTsv ? "TSV" : "a list",
                      dialect.escapes ? "" : " without escapes");
}

class TableReader final : public RecordReader {
 public:
  TableReader(TextInput& input, const Dialect& dialect, TableLayout layout,
              const ReadOptions& options, Warnings& warnings)
      : rows_(RowReader::For(dialect, input, warnings)),
        dialect_(dialect),
        layout_(std::move(layout)),
        options_(options),
        warnings_(warnings) {}

  absl::Status Start() {
    Reading& reading = mutable_reading();
    reading = {.format = DialectText(dialect_),
               .title_rows = layout_.title_rows};
    for (size_t i = 0; i < layout_.title_rows; ++i)
      COPPICE_RETURN_IF_ERROR(rows_->Next(row_).status());
    header_line_ = rows_->input().line();
    if (layout_.has_header) {
      COPPICE_ASSIGN_OR_RETURN(const bool found, rows_->Next(row_));
      if (!found) return absl::OkStatus();
      TakeHeader();
      absl::StrAppend(&reading.format, ", header on line ", header_line_);
    } else {
      names_ = layout_.names_in_comment;
      reading.format += names_.empty() ? ", no header"
                                       : ", header in the last opening comment";
      AddColumns(layout_.width);
      max_width_ =
          layout_.width > 2 || options_.whole ? kMaxColumns : names_.size();
    }
    if (layout_.is_pairs) rows_->KeepEmptyPairs();
    COPPICE_RETURN_IF_ERROR(ChooseKeys());
    COPPICE_RETURN_IF_ERROR(ChooseValue());
    DescribeColumns();
    return absl::OkStatus();
  }

  absl::StatusOr<bool> Next(Entry& record) override {
    while (!keys_.empty()) {
      COPPICE_ASSIGN_OR_RETURN(const bool more,
                               rows_->Next(row_, keys_.front()));
      if (!more) break;
      if (row_.is_marked) WarnOfMark();
      if (row_.cells == header_cells_)
        WarnOnce(warned_of_header_,
                 "repeats the header, and was loaded as a record; load takes "
                 "several files, so they need no joining");
      if (row_.cells.size() != names_.size()) {
        COPPICE_ASSIGN_OR_RETURN(const bool is_kept, FitRow());
        if (!is_kept) continue;
      }
      TakeRecord(record);
      if (record.key.empty()) WarnOfEmptyKey(record);
      COPPICE_RETURN_IF_ERROR(CheckLimits(record, rows_->input(), row_.line));
      return true;
    }
    return false;
  }

 private:
  absl::Status Error(uint64_t line, const std::string& problem) const {
    return rows_->input().ErrorAt(line, problem);
  }

  void WarnOnce(bool& warned, const std::string& remark) {
    if (!std::exchange(warned, true))
      warnings_.push_back(absl::StrCat("line ", row_.line, " ", remark));
  }

  void AddColumns(size_t width) {
    while (names_.size() < width)
      names_.push_back(absl::StrCat(names_.size() + 1));
  }

  void TakeHeader() {
    header_line_ = row_.line;
    for (size_t i = 0; i < row_.UsedWidth(); ++i) {
      const std::string_view name = TrimName(row_.cells[i]);
      names_.push_back(name.empty() ? absl::StrCat(i + 1) : std::string(name));
    }
    // A dump of the key "key" may repeat its header.
    if (names_ != std::vector<std::string>{"key", "value"})
      header_cells_ = row_.cells;
    max_width_ = row_.cells.size();
    AddUnnamedColumns(std::min(layout_.width, max_width_));
  }

  // The empty cells that end a header are padding, unless a row uses them.
  void AddUnnamedColumns(size_t width) {
    if (width <= names_.size()) return;
    if (layout_.has_header) {
      warnings_.push_back(
          absl::StrCat("column ", width,
                       " has no name in the header, and goes by its number; "
                       "--key and --value choose columns"));
    }
    AddColumns(width);
  }

  absl::StatusOr<size_t> FindColumn(const std::string& name,
                                    const char* option) const {
    const std::vector<size_t> found = FindColumnName(names_, name);
    if (found.size() == 1) return found.front();
    if (const auto index = ColumnByNumber(name, names_.size());
        index && found.empty())
      return *index;
    return Error(
        header_line_,
        absl::StrCat(found.empty() ? "no column is" : "several columns are",
                     " named '", name, "'; with ", option,
                     ", give the name or number of one of ",
                     Excerpt(absl::StrJoin(names_, ", "), 200),
                     dialect_.format == Format::kTsv && !names_.empty() &&
                             names_.front().starts_with('"')
                         ? "; if quotes enclose the cells, use --format csv"
                         : ""));
  }

  absl::Status ChooseKeys() {
    std::vector<std::string> wanted = options_.keys;
    if (wanted.empty() && !FindName(names_, "key").empty()) wanted = {"key"};
    for (const std::string& name : wanted) {
      COPPICE_ASSIGN_OR_RETURN(keys_.emplace_back(), FindColumn(name, "--key"));
    }
    if (keys_.empty()) keys_ = {0};
    mutable_reading().key_is_a_guess =
        wanted.empty() && !layout_.is_pairs && names_.size() > 1;
    return absl::OkStatus();
  }

  absl::Status ChooseValue() {
    std::vector<size_t> others;
    for (size_t i = 0; i < names_.size(); ++i) {
      if (std::ranges::find(keys_, i) == keys_.end()) others.push_back(i);
    }
    if (options_.value) {
      COPPICE_ASSIGN_OR_RETURN(value_, FindColumn(*options_.value, "--value"));
    } else if (options_.whole || others.size() > 1) {
      value_is_row_ = true;
    } else if (!others.empty()) {
      value_ = others.front();
    }
    if (value_is_row_ &&
        std::set(names_.begin(), names_.end()).size() < names_.size()) {
      return Error(header_line_,
                   "two columns have the same name, so a row cannot be stored "
                   "as JSON; rename one, or pick a --value");
    }
    // A column that turned up later would be lost.
    if (!value_is_row_ && !options_.value) max_width_ = names_.size();
    return absl::OkStatus();
  }

  std::string ColumnText(size_t index) const {
    if (dialect_.format == Format::kLines && !layout_.has_header)
      return "the line";
    if (names_[index] != absl::StrCat(index + 1))
      return "'" + Excerpt(names_[index]) + "'";
    if (dialect_.format != Format::kWords || dialect_.splits_at_every_blank)
      return "column " + names_[index];
    return index == 0 ? "the first word" : "the rest of the line";
  }

  void DescribeColumns() {
    Reading& reading = mutable_reading();
    reading.key = absl::StrJoin(
        keys_, " and ",
        [this](std::string* out, size_t index) { *out += ColumnText(index); });
    reading.value = value_          ? ColumnText(*value_)
                    : value_is_row_ ? "the row as JSON"
                                    : "empty";
  }

  // Brings a row to the table's width. Returns false if it is to be skipped.
  absl::StatusOr<bool> FitRow() {
    const size_t found = row_.cells.size();
    const auto widths = [&] {
      return absl::StrCat("expected ", Counted(names_.size(), "cell"),
                          ", found ", found);
    };
    if (row_.UsedWidth() <= max_width_) {
      AddUnnamedColumns(row_.UsedWidth());
    } else if (!options_.drop_extra) {
      return Error(row_.line,
                   layout_.is_pairs
                       ? "more than one tab (write \\t within a value, pick "
                         "columns with --key and --value, or use --drop-extra)"
                       : widths() +
                             "; quote a cell that holds the delimiter, or use "
                             "--drop-extra");
    }
    row_.cells.resize(names_.size());
    if (found >= names_.size()) return true;
    if (options_.on_missing == OnMissing::kSkip) {
      ++mutable_reading().incomplete_records;
      return false;
    }
    if (layout_.is_pairs && options_.on_missing != OnMissing::kEmpty) {
      return Error(row_.line,
                   "no tab between key and value (see --format, --skip and "
                   "--on-missing)");
    }
    if (options_.on_missing == OnMissing::kError ||
        *std::ranges::max_element(keys_) >= found) {
      return Error(row_.line,
                   widths() + "; --on-missing skip leaves such rows out");
    }
    if (!options_.on_missing && !warned_of_short_row_) {
      WarnOnce(warned_of_short_row_,
               "is short: " + widths() +
                   "; missing cells were taken as empty (see --on-missing)");
    }
    return true;
  }

  void TakeRecord(Entry& record) {
    if (value_is_row_) {
      record.value = RowAsJson();
    } else if (!value_) {
      record.value.clear();
    } else if (std::ranges::find(keys_, *value_) == keys_.end()) {
      record.value.swap(row_.cells[*value_]);
    } else {
      record.value = row_.cells[*value_];
    }
    record.key = row_.cells[keys_.front()];
    for (const size_t index : std::span(keys_).subspan(1))
      record.key.append(options_.key_separator).append(row_.cells[index]);
  }

  void WarnOfMark() {
    if (warned_of_mark_ || options_.comment || layout_.is_in_key_order) return;
    WarnOnce(warned_of_mark_,
             absl::StrCat(
                 "was loaded as a record; if it is a comment, use --comment '",
                 std::string(CommentMarkOf(row_.cells.front())), "'"));
  }

  // A lone tab is ambiguous: `dump` writes it for the empty key with an empty
  // value, and a spreadsheet for a blank row.
  void WarnOfEmptyKey(const Entry& record) {
    if (!layout_.is_pairs) {
      WarnOnce(warned_of_empty_key_, "has an empty key");
    } else if (record.value.empty()) {
      WarnOnce(
          warned_of_empty_key_,
          "is a lone tab, which was read as the empty key with an empty value");
    }
  }

  std::string RowAsJson() const {
    std::string json;
    for (size_t i = 0; i < names_.size(); ++i) {
      json.push_back(i == 0 ? '{' : ',');
      AppendJsonString(json, names_[i]);
      json.push_back(':');
      AppendJsonString(json, row_.cells[i]);
    }
    json.push_back('}');
    return json;
  }

  const std::unique_ptr<RowReader> rows_;
  const Dialect dialect_;
  const TableLayout layout_;
  const ReadOptions& options_;
  Warnings& warnings_;
  Row row_;

  uint64_t header_line_ = 0;
  std::vector<std::string> header_cells_;
  std::vector<std::string> names_;
  size_t max_width_ = 0;      // Up to this, a wider row adds columns.
  std::vector<size_t> keys_;  // It is empty if there was not even a header.
  std::optional<size_t> value_;
  bool value_is_row_ = false;

  bool warned_of_short_row_ = false;
  bool warned_of_mark_ = false;
  bool warned_of_header_ = false;
  bool warned_of_empty_key_ = false;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RecordReader>> NewTableReader(
    TextInput& input, const Sample& sample, const Dialect& dialect,
    const ReadOptions& options, Warnings& warnings) {
  auto reader = std::make_unique<TableReader>(
      input, dialect, DetectLayout(sample, dialect, options, warnings), options,
      warnings);
  COPPICE_RETURN_IF_ERROR(reader->Start());
  return reader;
}

}  // namespace coppice::cli
