#include "tools/cli/formats/csv.h"

#include <algorithm>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "tools/cli/formats/comments.h"

namespace coppice::cli {
namespace {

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

  void Write(const PrintedRecord& record, std::string& out) override {
    // Quotes tell the empty key from a missing one.
    if (record.key.empty()) out += "\"\"";
    AppendCell(record.key, out);
    if (context_.with_values) {
      out.push_back(',');
      AppendCell(record.value, out);
    }
    if (context_.with_edits) absl::StrAppend(&out, ",", record.edits);
    out.push_back('\n');
  }

  std::string Warning() const override {
    if (changed_cells_ == 0) return "";
    return absl::StrCat(changed_cells_,
                        " cells were guarded or escaped for spreadsheets; "
                        "tsv and jsonl are lossless");
  }

 private:
  void AppendCell(std::string_view bytes, std::string& out) {
    std::string cell = LooksLikeFormula(bytes) ? "'" : "";
    if (context_.is_dump && context_.escaping == EscapeFor::kFile) {
      cell += bytes;
    } else {
      AppendEscaped(cell, bytes, escaping_);
    }
    if (cell.size() != bytes.size()) ++changed_cells_;
    // Some spreadsheets split at semicolons or tabs, which could start a cell.
    if (cell.find_first_of(",;|\t\"\r\n") == std::string::npos &&
        CommentMarkOf(cell).empty() && !cell.starts_with(kByteOrderMark)) {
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

bool FitsInCsv(std::string_view cell) {
  return IsUtf8(cell) && std::ranges::none_of(cell, [](char c) {
           return absl::ascii_iscntrl(c) && c != '\t' && c != '\n' && c != '\r';
         });
}

std::unique_ptr<RecordWriter> NewCsvWriter(const WriteContext& context) {
  return std::make_unique<CsvWriter>(context);
}

}  // namespace coppice::cli
