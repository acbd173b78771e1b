// What CSV and TSV have in common: rows of cells, perhaps under a header.

#ifndef COPPICE_TOOLS_CLI_FORMATS_TABLE_H_
#define COPPICE_TOOLS_CLI_FORMATS_TABLE_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "format/base/limits.h"
#include "tools/cli/formats/records.h"

namespace coppice::cli {

inline constexpr size_t kMaxColumns = 16384;

struct Row {
  uint64_t line = 0;
  std::vector<std::string> cells;
};

// Reads rows for one syntax.
class RowReader {
 public:
  explicit RowReader(TextInput& input) : input_(input) {}
  virtual ~RowReader() = default;

  // Reads the next row that is not blank. Returns false at the end of the text.
  // A cell in `key_column` is refused as soon as it is too long for a key.
  absl::StatusOr<bool> Next(Row& row, size_t key_column = kMaxColumns);

  TextInput& input() const { return input_; }

 private:
  // Skips to the start of a row. Returns false at the end of the text.
  virtual bool FindRow() = 0;
  // Returns false if the cell would hold over `max_bytes`.
  virtual absl::StatusOr<bool> ReadCell(size_t max_bytes,
                                        std::string& cell) = 0;
  virtual bool TakeDelimiter() = 0;
  // Whether a row of this many empty cells is a record, not a blank row.
  virtual bool KeepsEmptyRow(size_t /*cells*/) { return false; }

  TextInput& input_;
};

// Picks the key and value out of each row. It finds the header below any title.
// With more than two columns and no value column, the value is the row as JSON.
absl::StatusOr<std::unique_ptr<RecordReader>> NewTableReader(
    std::unique_ptr<RowReader> rows, bool has_header,
    const ReadOptions& options, Warnings& warnings);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_TABLE_H_
