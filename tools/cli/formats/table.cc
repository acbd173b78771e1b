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
#include "tools/cli/formats/ambiguity.h"
#include "tools/cli/formats/json_text.h"
#include "tools/cli/formats/names.h"
#include "tools/cli/formats/table_layout.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

std::string DialectText(const Dialect& dialect) {
  if (dialect.splits_at_blanks()) return "words between blanks";
  if (dialect.format == Format::kLines) return "a list";
  if (dialect.format == Format::kTsv) return "TSV";
  const bool is_csv = dialect.format == Format::kCsv;
  if (is_csv && dialect.delimiter == "," && !dialect.spaced) return "CSV";
  return absl::StrCat(is_csv ? "CSV" : "words", " split at '",
                      Excerpt(dialect.delimiter), "'",
                      is_csv && dialect.spaced ? " and a space" : "");
}

class TableReader final : public RecordReader {
 public:
  TableReader(TextInput& input, const Dialect& dialect, TableLayout layout,
              const ReadOptions& options)
      : input_(input),
        rows_(input, dialect),
        layout_(std::move(layout)),
        options_(options) {}

  absl::Status Start() {
    Reading& reading = mutable_reading();
    reading.format = DialectText(dialect());
    header_line_ = input_.line();
    if (layout_.has_header) {
      COPPICE_ASSIGN_OR_RETURN(const bool found, rows_.Next(row_));
      if (!found) return absl::OkStatus();
      TakeHeader();
      absl::StrAppend(&reading.format, ", header on line ", header_line_);
    } else {
      names_ = layout_.names_in_comment;
      reading.format += names_.empty() ? ", no header"
                                       : ", header in the last opening comment";
      AddColumns(layout_.width);
    }
    COPPICE_RETURN_IF_ERROR(ChooseKeys());
    COPPICE_RETURN_IF_ERROR(ChooseValue());
    DescribeColumns();
    return absl::OkStatus();
  }

  absl::StatusOr<bool> Next(Entry& record) override {
    while (!keys_.empty()) {
      COPPICE_ASSIGN_OR_RETURN(const bool more,
                               rows_.Next(row_, keys_.front()));
      mutable_reading().decoded_escapes = rows_.decoded_escapes();
      if (!more) break;
      if (row_.cells == header_cells_) {
        return Refuse({{"--header", "it is a record"},
                       {"several files",
                        "the header is repeated because they "
                        "were joined"}});
      }
      if (row_.cells.size() > names_.size())
        COPPICE_RETURN_IF_ERROR(FitLongRow());
      if (const std::optional<std::string> lack = WhatRowLacks()) {
        if (options_.on_missing != OnMissing::kSkip)
          return RefuseIncomplete(*lack);
        ++mutable_reading().incomplete_records;
        continue;
      }
      row_.cells.resize(names_.size());
      COPPICE_RETURN_IF_ERROR(TakeRecord(record));
      COPPICE_RETURN_IF_ERROR(CheckLimits(record, input_, row_.line));
      has_records_ = true;
      return true;
    }
    return false;
  }

 private:
  const Dialect& dialect() const { return rows_.dialect(); }

  absl::Status Error(uint64_t line, const std::string& problem) const {
    return input_.ErrorAt(line, problem);
  }

  absl::Status Refuse(std::vector<Alternative> alternatives,
                      const std::string& cause = "") const {
    if (row_.has_quotes && !cause.empty())
      alternatives.push_back({"--no-quotes", "quotes are plain text"});
    return Error(row_.line,
                 absl::StrCat(cause, cause.empty() ? "" : ": ",
                              Ambiguity(row_.Text(dialect()), alternatives)));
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
    if (!options_.header && names_ != std::vector<std::string>{"key", "value"})
      header_cells_ = row_.cells;
    // The empty cells that end a header are padding, unless a row uses them.
    max_width_ = row_.cells.size();
    AddColumns(std::min(layout_.width, max_width_));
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
                     Excerpt(absl::StrJoin(names_, ", "), 200)));
  }

  absl::Status ChooseKeys() {
    std::vector<std::string> wanted = options_.keys;
    if (wanted.empty() && !FindName(names_, "key").empty()) wanted = {"key"};
    for (const std::string& name : wanted) {
      COPPICE_ASSIGN_OR_RETURN(keys_.emplace_back(), FindColumn(name, "--key"));
    }
    if (keys_.empty()) keys_ = {0};
    mutable_reading().key_is_a_guess = wanted.empty() && names_.size() > 1;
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
    // A column that turns up later has a place only in the row as JSON.
    if (!value_is_row_ && !options_.value) {
      max_width_ = 0;
    } else if (!layout_.has_header && (layout_.is_ragged || options_.whole)) {
      max_width_ = kMaxColumns;
    }
    return absl::OkStatus();
  }

  std::string ColumnText(size_t index) const {
    if (dialect().format == Format::kLines && !layout_.has_header)
      return "the line";
    if (names_[index] != absl::StrCat(index + 1))
      return "'" + Excerpt(names_[index]) + "'";
    if (dialect().format != Format::kWords || dialect().splits_every_word)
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

  std::string Widths() const {
    return absl::StrCat("expected ", Counted(names_.size(), "cell"), ", found ",
                        row_.cells.size());
  }

  absl::Status FitLongRow() {
    if (row_.UsedWidth() <= max_width_) AddColumns(row_.UsedWidth());
    if (row_.UsedWidth() <= names_.size() || options_.drop_extra)
      return absl::OkStatus();
    if (dialect().format == Format::kLines) {
      return Refuse(
          {{"--format lines", "the tab is part of a key"},
           {"--format tsv --on-missing empty", "a value follows it"}});
    }
    std::vector<Alternative> alternatives = {
        {"--drop-extra", "the last cells are not wanted"}};
    if (!layout_.has_header)
      alternatives.push_back({"--whole", "the value is all of each row"});
    if (names_.size() == 2 && keys_[0] == 0 && !dialect().splits_at_blanks()) {
      alternatives.push_back(
          {"--format words " + DelimiterOption(dialect().delimiter),
           "the value is the rest of the line"});
    }
    return Refuse(alternatives, Widths());
  }

  // Returns nothing if the row is complete.
  std::optional<std::string> WhatRowLacks() {
    if (options_.on_missing == OnMissing::kEmpty) return std::nullopt;
    const size_t found = row_.cells.size();
    const bool may_be_short = layout_.is_ragged && !options_.on_missing;
    if (found < names_.size() && !may_be_short) return Widths();
    if (*std::ranges::max_element(keys_) >= found) return "the key is missing";
    if (!row_.has_quotes && !dialect().could_be_dump() &&
        std::ranges::all_of(keys_,
                            [this](size_t i) { return row_.cells[i].empty(); }))
      return "the key is empty";
    const bool ends_early =
        found < names_.size() ||
        (found == names_.size() && row_.cells.back().empty());
    if (ends_early && dialect().is_delimited() && input_.added_line_end() &&
        input_.Peek().empty())
      return "the file may be cut short";
    return std::nullopt;
  }

  absl::Status RefuseIncomplete(const std::string& lack) const {
    std::vector<Alternative> alternatives = {
        {"--on-missing empty", "what it lacks is empty"},
        {"--on-missing skip", "such rows are not wanted"}};
    if (!has_records_ && !layout_.has_header)
      alternatives.push_back(
          {absl::StrCat("--skip ", row_.line), "it is a title"});
    return Refuse(alternatives, lack);
  }

  absl::Status TakeRecord(Entry& record) {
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
    json.push_back('}');
    return json;
  }

  TextInput& input_;
  RowReader rows_;
  const TableLayout layout_;
  const ReadOptions& options_;
  Row row_;

  uint64_t header_line_ = 0;
  std::vector<std::string> header_cells_;
  std::vector<std::string> names_;
  size_t max_width_ = 0;      // Up to this, a wider row adds columns.
  std::vector<size_t> keys_;  // It is empty if there was not even a header.
  std::optional<size_t> value_;
  bool value_is_row_ = false;
  bool has_records_ = false;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RecordReader>> NewTableReader(
    TextInput& input, const Sample& sample, Dialect dialect,
    const ReadOptions& options) {
  COPPICE_ASSIGN_OR_RETURN(TableLayout layout,
                           DetectLayout(sample, dialect, options));
  if (layout.has_header) dialect.is_pairs = false;
  auto reader =
      std::make_unique<TableReader>(input, dialect, std::move(layout), options);
  COPPICE_RETURN_IF_ERROR(reader->Start());
  return reader;
}

}  // namespace coppice::cli
