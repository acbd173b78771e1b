#ifndef COPPICE_TOOLS_CLI_FORMATS_TABLE_LAYOUT_H_
#define COPPICE_TOOLS_CLI_FORMATS_TABLE_LAYOUT_H_

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/cli/formats/sample.h"

namespace coppice::cli {

struct TableLayout {
  bool has_header = false;
  // Without a header, the last opening comment may name the columns.
  std::vector<std::string> names_in_comment;
  // It is the number of columns, or under a header the most that a row uses.
  size_t width = 0;
  // So many rows lack their last cells that this is how the file is written.
  bool is_ragged = false;
};

// It is an error if the first row may be a header, a title or a record.
absl::StatusOr<TableLayout> DetectLayout(const Sample& sample,
                                         const Dialect& dialect,
                                         const ReadOptions& options);

// Returns the index of the column that `name` gives by its number from 1.
std::optional<size_t> ColumnByNumber(const std::string& name, size_t width);

// Finds a column as FindName() does. The first one's name may follow a
// comment's mark.
std::vector<size_t> FindColumnName(std::span<const std::string> names,
                                   const std::string& wanted);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_TABLE_LAYOUT_H_
