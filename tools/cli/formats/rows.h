// Splits text into rows of cells.

#ifndef COPPICE_TOOLS_CLI_FORMATS_ROWS_H_
#define COPPICE_TOOLS_CLI_FORMATS_ROWS_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "tools/cli/formats/comments.h"
#include "tools/cli/formats/dialect.h"

namespace coppice::cli {

inline constexpr size_t kMaxColumns = 16384;

struct Row {
  // Counts the cells, except the empty ones that spreadsheets pad a row with.
  size_t UsedWidth() const;
  // Returns about what was typed, for a message.
  std::string Text(const Dialect& dialect) const;

  uint64_t line = 0;
  bool has_quotes = false;
  bool lacks_line_end = false;  // Only a file's last row can.
  std::vector<std::string> cells;
};

// Returns the most cells that a row uses.
size_t WidestOf(std::span<const Row> rows);

// Finds a column as FindName() does. The first one's name may follow a
// comment's mark.
std::vector<size_t> FindColumnName(std::span<const std::string> names,
                                   const std::string& wanted);

// Reads CSV, TSV, words and lists. A comment, quote or backslash whose meaning
// is in doubt is an error.
class RowReader {
 public:
  RowReader(Reading& reading, Dialect dialect)
      : reading_(reading), dialect_(std::move(dialect)) {}

  // Reads the next row that is not blank. Returns false at the end of the text.
  // A cell in `key_column` is refused as soon as it is too long for a key.
  absl::StatusOr<bool> Next(Row& row, size_t key_column = kMaxColumns);

  // What was a guess may have been settled by the rows so far.
  const Dialect& dialect() const { return dialect_; }

 private:
  absl::StatusOr<bool> FindRow();
  bool TakeDelimiter();
  void SkipBlanks();

  // Each reads up to a delimiter or the row's end, and returns false if the
  // cell would hold over `max_bytes`.
  absl::StatusOr<bool> ReadCell(bool splits, size_t max_bytes, Row& row,
                                std::string& cell);
  absl::StatusOr<bool> ReadPlain(bool splits, size_t max_bytes,
                                 std::string& cell);
  absl::StatusOr<bool> ReadQuoted(size_t max_bytes, std::string& cell);

  absl::Status TakeEscape(std::string& cell);
  absl::Status CheckQuotes(const Row& row);

  Reading& reading_;
  TextInput& input_ = reading_.input;
  Dialect dialect_;
  CommentFilter comments_;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_ROWS_H_
