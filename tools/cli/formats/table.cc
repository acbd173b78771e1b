#include "tools/cli/formats/table.h"

#include <algorithm>
#include <deque>
#include <optional>
#include <set>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "format/base/status.h"
#include "tools/cli/formats/json_text.h"
#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

constexpr size_t kMaxRowBytes = format::kMaxKeyBytes + format::kMaxValueBytes;

// Counts a row's cells, except the empty ones that spreadsheets pad it with.
size_t UsedWidth(const Row& row) {
  size_t width = row.cells.size();
  while (width > 0 && row.cells[width - 1].empty()) --width;
  return width;
}

class TableReader final : public RecordReader {
 public:
  TableReader(std::unique_ptr<RowReader> rows, const ReadOptions& options,
              Warnings& warnings)
      : rows_(std::move(rows)), options_(options), warnings_(warnings) {}

  absl::Status Start(bool has_header) {
    COPPICE_RETURN_IF_ERROR(LookAhead(has_header ? kLookAheadRows : 1));
    if (buffered_rows_.empty()) return absl::OkStatus();
    if (has_header) {
      TakeHeader();
    } else {
      const size_t width =
          std::max<size_t>(buffered_rows_.front().cells.size(), 2);
      for (size_t i = 1; i <= width; ++i) names_.push_back(absl::StrCat(i));
      header_line_ = buffered_rows_.front().line;
    }
    return ChooseColumns();
  }

  absl::StatusOr<bool> Next(Entry& record) override {
    if (buffered_rows_.empty()) {
      COPPICE_ASSIGN_OR_RETURN(const bool more, rows_->Next(row_, key_));
      if (!more) return false;
    } else {
      row_ = std::move(buffered_rows_.front());
      buffered_rows_.pop_front();
    }
    if (row_.cells.size() < names_.size() || UsedWidth(row_) > names_.size()) {
      return Error(row_.line,
                   absl::StrCat("expected ", names_.size(), " cells, found ",
                                row_.cells.size()));
    }
    record.value = value_ ? row_.cells[*value_] : RowAsJson();
    record.key.swap(row_.cells[key_]);
    if (record.key.empty() && !std::exchange(saw_empty_key_, true)) {
      warnings_.push_back(
          absl::StrCat("line ", row_.line, " has an empty key"));
    }
    COPPICE_RETURN_IF_ERROR(CheckLimits(record, rows_->input(), row_.line));
    return true;
  }

 private:
  static constexpr size_t kLookAheadRows = 20;

  absl::Status Error(uint64_t line, const std::string& problem) const {
    return rows_->input().ErrorAt(line, problem);
  }

  absl::Status LookAhead(size_t count) {
    constexpr uint64_t kMaxBytes = format::kMiB;
    while (
        buffered_rows_.size() < count &&
        (buffered_rows_.empty() || rows_->input().bytes_read() < kMaxBytes)) {
      Row row;
      COPPICE_ASSIGN_OR_RETURN(const bool more, rows_->Next(row));
      if (!more) break;
      buffered_rows_.push_back(std::move(row));
    }
    return absl::OkStatus();
  }

  // Returns the first row that names the key's column, or else the first row
  // that is not a title.
  size_t FindHeader() const {
    for (size_t i = 0; options_.key && i < buffered_rows_.size(); ++i) {
      if (UsedWidth(buffered_rows_[i]) > 1 &&
          !FindName(buffered_rows_[i].cells, *options_.key).empty()) {
        return i;
      }
    }
    for (size_t i = 0; i < buffered_rows_.size(); ++i) {
      if (!IsTitle(i)) return i;
    }
    return 0;
  }

  // A title is one cell, or is set apart by a gap and narrower than the table.
  bool IsTitle(size_t index) const {
    const Row& row = buffered_rows_[index];
    if (UsedWidth(row) < 2) return true;
    if (index + 1 == buffered_rows_.size()) return false;
    const Row& next = buffered_rows_[index + 1];
    const bool names_both = !FindName(next.cells, "key").empty() &&
                            !FindName(next.cells, "value").empty();
    return (names_both && FindName(row.cells, "key").empty()) ||
           (next.line > row.line + 1 && UsedWidth(next) > UsedWidth(row));
  }

  void TakeHeader() {
    const size_t titles = FindHeader();
    buffered_rows_.erase(
        buffered_rows_.begin(),
        buffered_rows_.begin() + static_cast<ptrdiff_t>(titles));
    const Row header = std::move(buffered_rows_.front());
    buffered_rows_.pop_front();
    header_line_ = header.line;
    if (titles > 0) {
      warnings_.push_back(absl::StrCat("line ", header.line,
                                       " is the header; what is above it was "
                                       "taken for a title"));
    }
    for (size_t i = 0; i < UsedWidth(header); ++i) {
      const std::string_view name = TrimName(header.cells[i]);
      names_.push_back(name.empty() ? absl::StrCat(i + 1) : std::string(name));
    }
  }

  absl::StatusOr<size_t> FindColumn(const std::string& name) const {
    const std::vector<size_t> found = FindName(names_, name);
    if (found.size() == 1) return found.front();
    return Error(
        header_line_,
        absl::StrCat(found.empty() ? "no column is" : "several columns are",
                     " named '", name, "'; there are ",
                     Excerpt(absl::StrJoin(names_, ", "), 200)));
  }

  absl::Status ChooseColumns() {
    if (options_.key || !FindName(names_, "key").empty()) {
      COPPICE_ASSIGN_OR_RETURN(key_, FindColumn(options_.key.value_or("key")));
    }
    if (options_.value) {
      COPPICE_ASSIGN_OR_RETURN(value_, FindColumn(*options_.value));
    } else if (names_.size() == 2) {
      value_ = 1 - key_;
    } else if (names_.size() < 2) {
      return Error(header_line_,
                   "there is only one column; give its --delimiter, or use "
                   "--format lines for keys alone");
    } else if (std::set(names_.begin(), names_.end()).size() < names_.size()) {
      return Error(header_line_,
                   "two columns have the same name, so a row cannot be stored "
                   "as JSON; rename one, or pick a --value");
    }
    return absl::OkStatus();
  }

  std::string RowAsJson() const {
    std::string json;
    for (size_t i = 0; i < names_.size(); ++i) {
      json.push_back(i == 0 ? '{' : ',');
      AppendJsonString(json, names_[i]);
      json.push_back(':');
      AppendJsonString(json, row_.cells[i]);
    }
    return json + '}';
  }

  const std::unique_ptr<RowReader> rows_;
  const ReadOptions& options_;
  Warnings& warnings_;
  bool saw_empty_key_ = false;
  std::deque<Row> buffered_rows_;
  Row row_;
  std::vector<std::string> names_;
  uint64_t header_line_ = 0;
  size_t key_ = 0;
  std::optional<size_t> value_;
};

}  // namespace

absl::StatusOr<bool> RowReader::Next(Row& row, size_t key_column) {
  while (FindRow()) {
    row.line = input_.line();
    size_t count = 0;
    size_t bytes = 0;
    do {
      if (count == kMaxColumns) {
        return input_.Error("the row is over the limit of 16384 cells");
      }
      if (count == row.cells.size()) row.cells.emplace_back();
      const bool is_key = count == key_column;
      std::string& cell = row.cells[count++];
      cell.clear();
      const size_t limit =
          std::min(is_key ? format::kMaxKeyBytes : format::kMaxValueBytes,
                   kMaxRowBytes - bytes);
      COPPICE_ASSIGN_OR_RETURN(const bool fits, ReadCell(limit, cell));
      if (!fits) return is_key ? KeyTooLong(input_) : ValueTooLong(input_);
      bytes += cell.size();
    } while (TakeDelimiter());
    if (!input_.TakeLineEnd()) {
      return input_.Error("unexpected text after a closing quote");
    }
    row.cells.resize(count);
    if (bytes > 0 || KeepsEmptyRow(count)) return true;
  }
  return false;
}

absl::StatusOr<std::unique_ptr<RecordReader>> NewTableReader(
    std::unique_ptr<RowReader> rows, bool has_header,
    const ReadOptions& options, Warnings& warnings) {
  auto reader =
      std::make_unique<TableReader>(std::move(rows), options, warnings);
  COPPICE_RETURN_IF_ERROR(reader->Start(has_header));
  return reader;
}

}  // namespace coppice::cli
