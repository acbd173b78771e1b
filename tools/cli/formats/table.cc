#include "tools/cli/formats/table.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "format/base/status.h"
#include "tools/cli/formats/ambiguity.h"
#include "tools/cli/formats/header.h"
#include "tools/cli/formats/json.h"
#include "tools/cli/formats/names.h"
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

// Returns the index of the column that `name` gives by its number from 1.
std::optional<size_t> ColumnByNumber(const std::string& name, size_t width) {
  size_t number = 0;
  if (!absl::SimpleAtoi(name, &number) || number == 0 || number > width)
    return std::nullopt;
  return number - 1;
}

// Returns the cells of the last comment above the first row.
std::vector<std::string> LastOpeningComment(const Sample& sample,
                                            const Dialect& dialect) {
  std::string_view last;
  for (const std::string_view line : sample.lines) {
    if (!HasMark(TrimName(line), dialect.comment_mark)) break;
    last = TrimName(line).substr(TrimName(dialect.comment_mark).size());
  }
  std::vector<std::string> cells = SplitLine(last, dialect);
  for (std::string& cell : cells) cell = std::string(TrimName(cell));
  std::erase(cells, "");
  return cells;
}

class TableReader {
 public:
  TableReader(Reading& reading, const Dialect& dialect)
      : reading_(reading), rows_(reading, dialect) {}

  absl::Status Read(std::vector<std::string> last_comment) {
    COPPICE_RETURN_IF_ERROR(ReadAhead());
    COPPICE_RETURN_IF_ERROR(FindColumns(std::move(last_comment)));
    if (ahead_.empty()) return absl::OkStatus();
    for (Row& row : std::span(ahead_).subspan(has_header_ ? 1 : 0)) {
      row_ = std::move(row);
      COPPICE_RETURN_IF_ERROR(EmitRow());
    }
    while (true) {
      COPPICE_ASSIGN_OR_RETURN(const bool more, rows_.Next(row_, keys_[0]));
      if (!more) return absl::OkStatus();
      COPPICE_RETURN_IF_ERROR(EmitRow());
    }
  }

 private:
  absl::Status FindColumns(std::vector<std::string> last_comment) {
    const std::optional<std::string> name = NamedColumn();
    if (name && !FindName(last_comment, *name).empty() &&
        (ahead_.empty() || FindColumnName(ahead_[0].cells, *name).empty())) {
      names_ = std::move(last_comment);
    } else if (options_.header != false) {
      COPPICE_ASSIGN_OR_RETURN(
          has_header_,
          HasHeader(ahead_, dialect(), name, options_.header.has_value()));
    }
    header_line_ = ahead_.empty() ? 1 : ahead_[0].line;
    reading_.format = absl::StrCat(
        DialectText(dialect()),
        has_header_      ? absl::StrCat(", header on line ", header_line_)
        : names_.empty() ? ", no header"
                         : ", header in the last opening comment");
    if (ahead_.empty()) return absl::OkStatus();
    const size_t width = MeasureRows();
    if (has_header_) TakeHeader(ahead_[0]);
    AddColumns(has_header_ ? std::clamp(WidestOf(ahead_), size_t{1}, max_width_)
                           : width);
    COPPICE_RETURN_IF_ERROR(ChooseKeys());
    return ChooseValue();
  }

  absl::Status EmitRow() {
    if (row_.cells == header_cells_) {
      return Refuse("the header comes again",
                    {{"--header", "only the first such row is a header"},
                     {"each file by itself", "several were joined"}});
    }
    if (row_.cells.size() > names_.size())
      COPPICE_RETURN_IF_ERROR(FitLongRow());
    if (const std::optional<std::string> lack = WhatRowLacks()) {
      ++reading_.incomplete_records;
      return options_.on_missing == OnMissing::kSkip ? absl::OkStatus()
                                                     : RefuseIncomplete(*lack);
    }
    row_.cells.resize(names_.size());
    record_.key = row_.cells[keys_.front()];
    for (const size_t index : std::span(keys_).subspan(1))
      record_.key.append(options_.key_separator).append(row_.cells[index]);
    record_.value.clear();
    if (value_) record_.value.swap(row_.cells[*value_]);
    if (value_is_row_ && !AppendRowAsJson(record_.value)) {
      return input_.ErrorAt(
          row_.line,
          "JSON cannot hold a cell that is not UTF-8; pick a --value, or "
          "give the file's --encoding");
    }
    return reading_.Emit(record_, row_.line);
  }

  const Dialect& dialect() const { return rows_.dialect(); }

  absl::Status ReadAhead() {
    constexpr size_t kMaxRows = 1000;
    for (size_t bytes = 0; ahead_.size() < kMaxRows && bytes < kSampleBytes;) {
      // The first cell is a key or a name, unless the options choose another.
      const size_t key_column =
          ahead_.empty() && options_.keys.empty() ? 0 : kMaxColumns;
      COPPICE_ASSIGN_OR_RETURN(const bool more, rows_.Next(row_, key_column));
      if (!more) break;
      for (const std::string& cell : row_.cells) bytes += cell.size() + 1;
      ahead_.push_back(std::move(row_));
    }
    return absl::OkStatus();
  }

  // Returns the first column that the options name, and do not number.
  std::optional<std::string> NamedColumn() const {
    size_t width = 2;
    for (const Row& row : ahead_) width = std::max(width, row.cells.size());
    for (const std::string& name : options_.keys) {
      if (!ColumnByNumber(name, width)) return name;
    }
    return ColumnByNumber(options_.value.value_or("1"), width) ? std::nullopt
                                                               : options_.value;
  }

  // Returns how many columns there are if no header says.
  size_t MeasureRows() {
    if (dialect().format == Format::kLines) return 1;
    is_ragged_ = dialect().splits_at_blanks() && !dialect().splits_every_word;
    // Empty cells at the ends of pairs are padding, unless they are asked for.
    const size_t limit =
        WidestOf(ahead_) > 2 || options_.ChoosesColumns() ? kMaxColumns : 2;
    std::map<size_t, size_t> rows_by_width;
    size_t empty_ends = 0;
    size_t commonest = std::min(ahead_[0].cells.size(), limit);
    for (const Row& row : ahead_) {
      const size_t width = std::min(row.cells.size(), limit);
      if (++rows_by_width[width] > rows_by_width[commonest]) commonest = width;
      if (row.cells.back().empty() && !row.lacks_line_end) ++empty_ends;
    }
    ends_empty_ = 2 * empty_ends > ahead_.size();
    const size_t uneven = ahead_.size() - rows_by_width[commonest];
    if (uneven > 2 && 20 * uneven > ahead_.size() && !rows_by_width.contains(1))
      is_ragged_ = true;
    return std::max<size_t>(is_ragged_ || options_.on_missing
                                ? rows_by_width.rbegin()->first
                                : commonest,
                            dialect().format == Format::kCsv ? 1 : 2);
  }

  absl::Status Refuse(const std::string& cause,
                      std::vector<Alternative> alternatives) const {
    if (row_.has_quotes)
      alternatives.push_back({"--no-quotes", "quotes are plain text"});
    return input_.ErrorAt(
        row_.line,
        cause + ": " + Ambiguity(row_.Text(dialect()), alternatives));
  }

  void AddColumns(size_t width) {
    while (names_.size() < width)
      names_.push_back(absl::StrCat(names_.size() + 1));
  }

  void TakeHeader(const Row& header) {
    for (size_t i = 0; i < header.UsedWidth(); ++i) {
      const std::string_view name = TrimName(header.cells[i]);
      names_.push_back(name.empty() ? absl::StrCat(i + 1) : std::string(name));
    }
    // A dump of the key "key" may repeat its header.
    if (!options_.header && names_ != std::vector<std::string>{"key", "value"})
      header_cells_ = header.cells;
    // The empty cells that end a header are padding, unless a row uses them.
    max_width_ = header.cells.size();
  }

  absl::StatusOr<size_t> FindColumn(const std::string& name,
                                    const char* option) const {
    const std::vector<size_t> found = FindColumnName(names_, name);
    if (found.size() == 1) return found.front();
    if (const auto index = ColumnByNumber(name, names_.size());
        index && found.empty())
      return *index;
    return input_.ErrorAt(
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
    reading_.key = absl::StrJoin(
        keys_, " and ",
        [this](std::string* out, size_t index) { *out += ColumnText(index); });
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
      return input_.ErrorAt(
          header_line_,
          "two columns have the same name, so a row cannot be stored "
          "as JSON; rename one, or pick a --value");
    }
    reading_.value = value_          ? ColumnText(*value_)
                     : value_is_row_ ? "the row as JSON"
                                     : "empty";
    // A column that turns up later has a place only in the row as JSON.
    if (!value_is_row_ && !options_.value) {
      max_width_ = 0;
    } else if (!has_header_ && (is_ragged_ || options_.whole)) {
      max_width_ = kMaxColumns;
    }
    return absl::OkStatus();
  }

  std::string ColumnText(size_t index) const {
    if (dialect().format == Format::kLines && !has_header_) return "the line";
    if (names_[index] != absl::StrCat(index + 1))
      return "'" + Excerpt(names_[index]) + "'";
    if (dialect().format != Format::kWords || dialect().splits_every_word)
      return "column " + names_[index];
    return index == 0 ? "the first word" : "the rest of the line";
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
          "only some lines have a tab",
          {{"--format lines", "the tab is part of a key"},
           {"--format tsv --on-missing empty", "a value follows it"}});
    }
    std::vector<Alternative> alternatives = {
        {"--drop-extra", "the last cells are not wanted"}};
    if (!has_header_)
      alternatives.push_back({"--whole", "the value is all of each row"});
    if (names_.size() == 2 && keys_[0] == 0 && !dialect().splits_at_blanks()) {
      alternatives.push_back(
          {"--format words " + DelimiterOption(dialect().delimiter),
           "the value is the rest of the line"});
    }
    return Refuse(Widths(), alternatives);
  }

  // Returns nothing if the row is complete.
  std::optional<std::string> WhatRowLacks() const {
    if (options_.on_missing == OnMissing::kEmpty) return std::nullopt;
    const size_t found = row_.cells.size();
    const bool may_be_short = is_ragged_ && !options_.on_missing;
    if (found < names_.size() && !may_be_short) return Widths();
    if (*std::ranges::max_element(keys_) >= found) return "the key is missing";
    if (!row_.has_quotes && !dialect().could_be_dump &&
        std::ranges::all_of(keys_,
                            [this](size_t i) { return row_.cells[i].empty(); }))
      return "the key is empty";
    if (dialect().format == Format::kLines && !dialect().format_is_given &&
        !options_.keep_spaces &&
        row_.cells[0].find_first_not_of(' ') == std::string::npos)
      return "the line has only spaces";
    const bool ends_early =
        found < names_.size() ||
        (found == names_.size() && row_.cells.back().empty() && !ends_empty_);
    if (ends_early && dialect().is_delimited() && row_.lacks_line_end)
      return "the file may be cut short";
    return std::nullopt;
  }

  absl::Status RefuseIncomplete(const std::string& lack) const {
    std::vector<Alternative> alternatives = {
        {"--on-missing empty", "what it lacks is empty"},
        {"--on-missing skip", "such rows are not wanted"}};
    if (dialect().format == Format::kLines)
      alternatives[0] = {"--keep-spaces", "they are a key"};
    if (dialect().format == Format::kTsv && HasSeveralWords(row_.cells[0]))
      alternatives.push_back({"--format words", "spaces separate cells too"});
    if (row_.line == header_line_)
      alternatives.push_back(
          {absl::StrCat("--skip ", row_.line), "it is a title"});
    return Refuse(lack, alternatives);
  }

  bool AppendRowAsJson(std::string& json) const {
    for (size_t i = 0; i < names_.size(); ++i) {
      if (!AppendJsonString(json.append(i == 0 ? "{" : ","), names_[i]) ||
          !AppendJsonString(json.append(":"), row_.cells[i]))
        return false;
    }
    json += '}';
    return true;
  }

  Reading& reading_;
  const TextInput& input_ = reading_.input;
  const ReadOptions& options_ = reading_.options;
  RowReader rows_;
  std::vector<Row> ahead_;  // The first rows, which show the table's layout.
  Row row_;
  FileRecord record_;

  // So many rows lack their last cells that this is how the file is written.
  bool is_ragged_ = false;
  bool ends_empty_ = false;  // Most rows have an empty last cell.
  bool has_header_ = false;
  uint64_t header_line_ = 0;
  std::vector<std::string> header_cells_;
  std::vector<std::string> names_;
  size_t max_width_ = 0;  // Up to this, a wider row adds columns.
  std::vector<size_t> keys_;
  std::optional<size_t> value_;
  bool value_is_row_ = false;
};

}  // namespace

absl::Status ReadTable(Reading& reading, const Sample& sample,
                       const Dialect& dialect) {
  return TableReader(reading, dialect)
      .Read(LastOpeningComment(sample, dialect));
}

}  // namespace coppice::cli
