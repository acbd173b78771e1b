// Tells a header from a record.

#ifndef COPPICE_TOOLS_CLI_FORMATS_HEADER_H_
#define COPPICE_TOOLS_CLI_FORMATS_HEADER_H_

#include <cstdint>
#include <span>
#include <string_view>

#include "tools/cli/formats/rows.h"

namespace coppice::cli {

enum class FirstRow : uint8_t { kHeader, kRecord, kEither };

// `rows` must not be empty. Lists and pairs other than CSV `seldom_have_one`.
FirstRow JudgeFirstRow(std::span<const Row> rows, bool seldom_have_one);

// Returns whether a cell is one of the words that columns are often named by.
bool IsUsualColumnName(std::string_view cell);

// Returns whether a cell is a number, date, code or address, and so hardly a
// name.
bool IsDatum(std::string_view cell);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_HEADER_H_
