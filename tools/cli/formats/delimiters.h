// Works out what separates the cells of a table.

#ifndef COPPICE_TOOLS_CLI_FORMATS_DELIMITERS_H_
#define COPPICE_TOOLS_CLI_FORMATS_DELIMITERS_H_

#include <span>
#include <string_view>

#include "absl/status/statusor.h"
#include "tools/cli/formats/dialect.h"
#include "tools/cli/formats/sample.h"

namespace coppice::cli {

// Each goes by `lines`, which are the sample's without its comments, and
// refuses to choose between readings. The first is for text that is given or
// named as CSV.
absl::StatusOr<Dialect> ChooseCsvDelimiter(
    const Sample& sample, std::span<const std::string_view> lines,
    const ReadOptions& options);
absl::StatusOr<Dialect> ChooseSeparation(
    const Sample& sample, std::span<const std::string_view> lines,
    const ReadOptions& options);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_DELIMITERS_H_
