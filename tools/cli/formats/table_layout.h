#ifndef COPPICE_TOOLS_CLI_FORMATS_TABLE_LAYOUT_H_
#define COPPICE_TOOLS_CLI_FORMATS_TABLE_LAYOUT_H_

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "tools/cli/formats/sample.h"

namespace coppice::cli {

// Where a table starts, and how wide it is.
struct TableLayout {
  size_t title_rows = 0;
  bool has_header = false;
  // Without a header, the last opening comment may name the columns.
  std::vector<std::string> names_in_comment;
  // It is the number of columns, or under a header the most that a row uses.
  size_t width = 0;
  // It is TSV with a key and a value on each line, and no other cell.
  bool is_pairs = false;
  // If so, nothing that `dump` or `scan` writes is worth a warning.
  bool is_in_key_order = false;
};

TableLayout DetectLayout(const Sample& sample, const Dialect& dialect,
                         const ReadOptions& options, Warnings& warnings);

// Returns the index of the column that `name` gives by its number from 1.
std::optional<size_t> ColumnByNumber(const std::string& name, size_t width);

// Finds a column as FindName() does. The first one's name may follow a
// comment's mark.
std::vector<size_t> FindColumnName(std::span<const std::string> names,
                                   const std::string& wanted);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_TABLE_LAYOUT_H_
