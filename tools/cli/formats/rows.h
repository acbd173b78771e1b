// Splits text into rows of cells.

#ifndef COPPICE_TOOLS_CLI_FORMATS_ROWS_H_
#define COPPICE_TOOLS_CLI_FORMATS_ROWS_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/cli/formats/records.h"

namespace coppice::cli {

inline constexpr size_t kMaxColumns = 16384;

// The syntax of one file.
struct Dialect {
  Format format = Format::kTsv;
  std::string comment_mark = {};  // It is empty if the file has no comments.
  bool escapes = false;

  // These are for CSV.
  char delimiter = ',';
  bool spaced = false;  // The spaces beside a delimiter are part of it.
  bool has_one_column = false;
  bool usually_has_header = true;

  // This is for words. Without it, all after the first word is one cell.
  bool splits_at_every_blank = false;
};

struct Row {
  // Counts the cells, except the empty ones that spreadsheets pad a row with.
  size_t UsedWidth() const;

  uint64_t line = 0;
  bool is_marked = false;  // It starts as a comment does.
  std::vector<std::string> cells;
};

// Returns the mark of a comment that `line` starts with, or an empty string.
std::string_view CommentMarkOf(std::string_view line);

// Reads rows for one syntax.
class RowReader {
 public:
  // `input` and `warnings` must outlive the reader.
  static std::unique_ptr<RowReader> For(const Dialect& dialect,
                                        TextInput& input, Warnings& warnings);

  explicit RowReader(TextInput& input) : input_(input) {}
  virtual ~RowReader() = default;

  // Reads the next row that is not blank. Returns false at the end of the text.
  // A cell in `key_column` is refused as soon as it is too long for a key.
  absl::StatusOr<bool> Next(Row& row, size_t key_column = kMaxColumns);

  // Makes a row of two empty cells count as a row, and not as a blank one.
  void KeepEmptyPairs() { keeps_empty_pairs_ = true; }

  TextInput& input() const { return input_; }

 private:
  // Skips to the start of a row. Returns false at the end of the text.
  virtual bool FindRow() { return input_.SkipBlankLines(); }
  // Reads up to a delimiter or the row's end. Returns false if the cell would
  // hold over `max_bytes`.
  virtual absl::StatusOr<bool> ReadCell(size_t max_bytes,
                                        std::string& cell) = 0;
  virtual bool TakeDelimiter() = 0;

  TextInput& input_;
  bool keeps_empty_pairs_ = false;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_ROWS_H_
