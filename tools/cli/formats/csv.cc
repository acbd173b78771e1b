#include "tools/cli/formats/csv.h"

#include <string>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "format/base/status.h"

namespace coppice::cli {
namespace {

class CsvRows final : public RowReader {
 public:
  CsvRows(TextInput& input, const Dialect& dialect)
      : RowReader(input),
        delimiter_(dialect.delimiter),
        spaced_(dialect.spaced),
        aligned_(spaced_ && (delimiter_ == ';' || delimiter_ == '|')) {}

 private:
  bool TakeDelimiter() override {
    if (!input().Take({&delimiter_, 1})) return false;
    while (spaced_ && input().Take(" ") && aligned_) {
    }
    return true;
  }

  absl::StatusOr<bool> ReadCell(size_t max_bytes, std::string& cell) override {
    TextInput& in = input();
    if (in.Take("\"") || (delimiter_ != ' ' && in.Take(" \"")))
      return ReadQuoted(max_bytes, cell);
    if (!in.TakeUntil(delimiter_, delimiter_, max_bytes, cell)) return false;
    if (aligned_) cell.resize(cell.find_last_not_of(" \t") + 1);
    return true;
  }

  // A quote that was left open shows only further on, so errors name the line
  // that opened it.
  absl::StatusOr<bool> ReadQuoted(size_t max_bytes, std::string& cell) {
    TextInput& in = input();
    const uint64_t first_line = in.line();
    while (in.TakeUntil('"', '"', max_bytes, cell)) {
      if (in.Take("\"\"")) {
        cell.push_back('"');
      } else if (in.Take("\"")) {
        return FinishQuoted(first_line);
      } else if (cell.size() == max_bytes) {
        break;
      } else if (in.TakeLineEnd()) {
        cell.push_back('\n');
      } else {
        COPPICE_RETURN_IF_ERROR(in.status());
        return in.ErrorAt(first_line, "a quote that is never closed");
      }
    }
    if (in.line() == first_line) return false;
    return in.ErrorAt(
        first_line,
        absl::StrCat("a quote that is not closed within the limit of ",
                     max_bytes, " bytes"));
  }

  absl::StatusOr<bool> FinishQuoted(uint64_t first_line) {
    TextInput& in = input();
    while (delimiter_ != ' ' && in.Take(" ")) {
    }
    if (in.Peek().starts_with(delimiter_) || in.Peek().starts_with('\n'))
      return true;
    if (in.line() == first_line) {
      return in.Error(
          "unexpected text after a closing quote; write \"\" within quotes, or "
          "give another --delimiter or --format");
    }
    return in.ErrorAt(
        first_line,
        absl::StrCat("a quote that is not closed; the next one, on line ",
                     in.line(), ", has text after it"));
  }

  const char delimiter_;
  const bool spaced_;
  const bool aligned_;  // Cells may be padded with spaces on both sides.
};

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
  explicit CsvWriter(const WriteContext& context)
      : context_(context),
        escaping_(context.escaping == EscapeFor::kFile ? EscapeFor::kSpreadsheet
                                                       : EscapeFor::kMessage) {}

  void Begin(std::string& out) override {
    absl::StrAppend(&out, "key", context_.with_values ? ",value" : "",
                    context_.with_edits ? ",edits\n" : "\n");
  }

  void Write(std::string_view key, std::string_view value,
             std::string& out) override {
    AppendCell(key, out);
    if (context_.with_values) {
      out.push_back(',');
      AppendCell(value, out);
    }
    if (context_.with_edits) absl::StrAppend(&out, ",", edits());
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
    if (cell.find_first_of(",;|\t\"\r\n") == std::string::npos &&
        CommentMarkOf(cell).empty()) {
      out += cell;
    } else {
      absl::StrAppend(&out, "\"", absl::StrReplaceAll(cell, {{"\"", "\"\""}}),
                      "\"");
    }
  }

  const WriteContext context_;
  const EscapeFor escaping_;
  uint64_t changed_cells_ = 0;
};

}  // namespace

std::unique_ptr<RowReader> NewCsvRows(TextInput& input,
                                      const Dialect& dialect) {
  return std::make_unique<CsvRows>(input, dialect);
}

std::unique_ptr<RecordWriter> NewCsvWriter(const WriteContext& context) {
  return std::make_unique<CsvWriter>(context);
}

}  // namespace coppice::cli
