#ifndef COPPICE_TOOLS_CLI_FORMATS_DIALECT_H_
#define COPPICE_TOOLS_CLI_FORMATS_DIALECT_H_

#include <optional>

#include "absl/status/statusor.h"
#include "tools/cli/formats/sample.h"

namespace coppice::cli {

struct FormatClues {
  std::optional<Format> given;
  std::optional<Format> suggested;  // By the file's name.
};

// Works out what the clues and options leave open: the format, the delimiter,
// the mark of comments, and whether backslashes are escapes. Whatever `dump`
// writes is recognized as that.
absl::StatusOr<Dialect> DetectDialect(const Sample& sample, FormatClues clues,
                                      const ReadOptions& options,
                                      Warnings& warnings);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_DIALECT_H_
