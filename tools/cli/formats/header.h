// Tells a header from a record.

#ifndef COPPICE_TOOLS_CLI_FORMATS_HEADER_H_
#define COPPICE_TOOLS_CLI_FORMATS_HEADER_H_

#include <optional>
#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "tools/cli/formats/rows.h"

namespace coppice::cli {

// Returns whether the first of `rows` is a header. `name` is a column's, if the
// options give one. It is an error if the row may be a record, or a title.
absl::StatusOr<bool> HasHeader(std::span<const Row> rows,
                               const Dialect& dialect,
                               const std::optional<std::string>& name,
                               bool is_asked_for);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_HEADER_H_
