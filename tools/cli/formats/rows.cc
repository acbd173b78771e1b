#include "tools/cli/formats/rows.h"

#include <algorithm>
#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "tools/cli/formats/csv.h"
#include "tools/cli/formats/tsv.h"

namespace coppice::cli {

size_t Row::UsedWidth() const {
  size_t width = cells.size();
  while (width > 0 && cells[width - 1].empty()) --width;
  return width;
}

std::string_view CommentMarkOf(std::string_view line) {
  if (line.starts_with('#')) return "#";
  return line.starts_with("//") ? "//" : "";
}

std::unique_ptr<RowReader> RowReader::For(const Dialect& dialect,
                                          TextInput& input,
                                          Warnings& warnings) {
  return dialect.format == Format::kCsv
             ? NewCsvRows(input, dialect)
             : NewUnquotedRows(input, dialect, warnings);
}

absl::StatusOr<bool> RowReader::Next(Row& row, size_t key_column) {
  constexpr size_t kMaxRowBytes = format::kMaxKeyBytes + format::kMaxValueBytes;
  while (FindRow()) {
    row.line = input_.line();
    row.is_marked = !CommentMarkOf(input_.Peek(2)).empty();
    size_t count = 0;
    size_t bytes = 0;
    do {
      if (count == kMaxColumns)
        return input_.Error("the row is over the limit of 16384 cells");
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
    if (!input_.TakeLineEnd()) return input_.Error("the file ends early");
    row.cells.resize(count);
    if (bytes > 0 || (keeps_empty_pairs_ && count == 2)) return true;
  }
  return false;
}

}  // namespace coppice::cli
