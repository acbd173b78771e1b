// Tells a header from a record.

#ifndef COPPICE_TOOLS_CLI_FORMATS_HEADER_H_
#define COPPICE_TOOLS_CLI_FORMATS_HEADER_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

#include "tools/cli/formats/rows.h"

namespace coppice::cli {

// How likely a table's first row is to name its columns.
enum class HeaderOdds : uint8_t {
  kNone,  // Its key is a number, address or date, as are those below it.
  kLow,   // Another of its cells is, as in "oak,900" or "country,2020".
  kEven,
  kLikely,   // It has usual names of columns, or words above numbers.
  kCertain,  // It has a usual name above numbers.
};

// `rows` must not be empty.
HeaderOdds WeighFirstRow(std::span<const Row> rows, size_t key_column);

// Returns whether a cell is one of the words that columns are often named by.
bool IsUsualColumnName(std::string_view cell);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_HEADER_H_
