#ifndef COPPICE_TOOLS_CLI_FORMATS_DETECTION_H_
#define COPPICE_TOOLS_CLI_FORMATS_DETECTION_H_

#include <optional>

#include "absl/status/statusor.h"
#include "tools/cli/formats/dialect.h"
#include "tools/cli/formats/sample.h"

namespace coppice::cli {

struct FormatClues {
  std::optional<Format> given;
  std::optional<Format> suggested;  // By the file's name.
};

// Works out what the clues and options leave open, or refuses to guess.
// Whatever `dump` writes is recognized as that.
absl::StatusOr<Dialect> DetectDialect(const Sample& sample, FormatClues clues,
                                      const ReadOptions& options);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_DETECTION_H_
