#include "tools/cli/formats/csv.h"

#include <algorithm>
#include <map>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "format/base/status.h"
#include "tools/cli/formats/table.h"

namespace coppice::cli {
namespace {

class CsvRows final : public RowReader {
 public:
  // If `spaced`, a space after a delimiter is skipped as part of the delimiter.
  CsvRows(TextInput& input, char delimiter, bool spaced)
      : RowReader(input), delimiter_(delimiter), spaced_(spaced) {}

  bool every_delimiter_had_a_space() const { return always_spaced_; }

 private:
  bool FindRow() override { return input().SkipBlankLines(); }
  bool TakeDelimiter() override {
    if (!input().Take({&delimiter_, 1})) return false;
    always_spaced_ = spaced_ && input().Take(" ") && always_spaced_;
    return true;
  }

  absl::StatusOr<bool> ReadCell(size_t max_bytes, std::string& cell) override {
    TextInput& in = input();
    if (!in.Take("\"") && (delimiter_ == ' ' || !in.Take(" \""))) {
      return in.TakeUntil(delimiter_, delimiter_, max_bytes, cell);
    }
    const uint64_t first_line = in.line();
    while (in.TakeUntil('"', '"', max_bytes, cell)) {
      if (in.TakeLineEnd()) {
        cell.push_back('\n');
      } else if (in.Take("\"\"")) {
        cell.push_back('"');
      } else if (in.Take("\"")) {
        while (delimiter_ != ' ' && in.Take(" ")) {
        }
        return true;
      } else {
        COPPICE_RETURN_IF_ERROR(in.status());
        return in.ErrorAt(first_line, "a quote that is never closed");
      }
    }
    return false;
  }

  const char delimiter_;
  const bool spaced_;
  bool always_spaced_ = true;
};

// Measures how well a candidate delimiter splits the first rows.
struct DelimiterFit {
  DelimiterFit(std::string_view text, char delimiter) {
    constexpr int kRows = 50;
    TextInput input(ByteSource::Of(text, text.size()), "binary");
    CsvRows rows(input, delimiter, /*spaced=*/true);
    std::map<size_t, size_t> rows_by_width;
    Row row;
    for (int i = 0; i < kRows && rows.Next(row).value_or(false); ++i) {
      if (row.cells.size() < 2) continue;
      agreeing_rows =
          std::max(agreeing_rows, ++rows_by_width[row.cells.size()]);
    }
    spaced = agreeing_rows > 1 && rows.every_delimiter_had_a_space();
  }

  // The largest number of rows that have the same width, of two cells or more.
  size_t agreeing_rows = 0;
  bool spaced = false;
};

std::string_view FirstRows(TextInput& input) {
  constexpr size_t kLookAheadBytes = 256 << 10;
  input.SkipBlankLines();
  return input.Peek(kLookAheadBytes).substr(0, kLookAheadBytes);
}

absl::StatusOr<char> ChooseDelimiter(TextInput& input,
                                     std::optional<char> given) {
  const std::string_view text = FirstRows(input);
  const std::string_view line = text.substr(0, text.find('\n'));
  if (IsSeparatorLine(line)) {
    input.Skip(line.size());
    return given.value_or(line.back());
  }
  if (given) return *given;

  std::string best = ",";
  size_t best_rows = 0;
  for (const char delimiter : {',', ';', '\t', '|'}) {
    const size_t rows = DelimiterFit(text, delimiter).agreeing_rows;
    if (rows > best_rows) best.clear();
    if (rows >= std::max<size_t>(best_rows, 1)) best.push_back(delimiter);
    best_rows = std::max(best_rows, rows);
  }
  if (best.size() == 1) return best.front();
  return input.Error(absl::StrCat("the cells could be separated by '",
                                  Excerpt(best.substr(0, 1)), "' or by '",
                                  Excerpt(best.substr(1, 1)),
                                  "'; say which with --delimiter"));
}

// Whether a spreadsheet would run the cell as a formula, which it does even if
// the cell is quoted. A signed number is safe.
bool LooksLikeFormula(std::string_view cell) {
  const size_t start = cell.find_first_not_of(" \t\r\n");
  if (cell.starts_with('\t') || cell.starts_with('\r')) return true;
  if (start == std::string_view::npos) return false;
  if (cell[start] == '=' || cell[start] == '@') return true;
  return (cell[start] == '+' || cell[start] == '-') &&
         cell.find_first_not_of("0123456789.", start + 1) !=
             std::string_view::npos;
}

class CsvWriter final : public RecordWriter {
 public:
  explicit CsvWriter(EscapeFor escaping)
      : escaping_(escaping == EscapeFor::kFile ? EscapeFor::kSpreadsheet
                                               : EscapeFor::kMessage) {}

  void Begin(std::string& out) override { out += "key,value\n"; }

  void Write(std::string_view key, std::string_view value,
             std::string& out) override {
    AppendCell(key, out);
    out.push_back(',');
    AppendCell(value, out);
    out.push_back('\n');
  }

  void End(std::string& /*out*/, Warnings& warnings) override {
    if (changed_cells_ == 0) return;
    warnings.push_back(
        absl::StrCat(changed_cells_,
                     " cells were guarded or escaped for spreadsheets; "
                     "tsv and jsonl are lossless"));
  }

 private:
  void AppendCell(std::string_view bytes, std::string& out) {
    std::string cell = LooksLikeFormula(bytes) ? "'" : "";
    AppendEscaped(cell, bytes, escaping_);
    if (cell.size() != bytes.size()) ++changed_cells_;
    // Some spreadsheets split at semicolons or tabs, which could start a cell.
    if (cell.find_first_of(",;|\t\"\r\n") == std::string::npos) {
      out += cell;
    } else {
      absl::StrAppend(&out, "\"", absl::StrReplaceAll(cell, {{"\"", "\"\""}}),
                      "\"");
    }
  }

  const EscapeFor escaping_;
  uint64_t changed_cells_ = 0;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RecordReader>> NewCsvReader(
    TextInput& input, const ReadOptions& options, Warnings& warnings) {
  COPPICE_ASSIGN_OR_RETURN(const char delimiter,
                           ChooseDelimiter(input, options.delimiter));
  const bool spaced = DelimiterFit(FirstRows(input), delimiter).spaced;
  if (spaced)
    warnings.emplace_back(
        "the space after each delimiter was taken as part of it");
  return NewTableReader(std::make_unique<CsvRows>(input, delimiter, spaced),
                        options.header.value_or(true), options, warnings);
}

std::unique_ptr<RecordWriter> NewCsvWriter(const WriteContext& context) {
  return std::make_unique<CsvWriter>(context.escaping);
}

}  // namespace coppice::cli
