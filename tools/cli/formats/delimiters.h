// Works out what separates the cells of a table.

#ifndef COPPICE_TOOLS_CLI_FORMATS_DELIMITERS_H_
#define COPPICE_TOOLS_CLI_FORMATS_DELIMITERS_H_

#include <span>
#include <string_view>

#include "absl/status/statusor.h"
#include "tools/cli/formats/sample.h"

namespace coppice::cli {

// What is known of a table or a list before its delimiter is.
struct Unsplit {
  const Sample& sample;
  const ReadOptions& options;
  std::span<const std::string_view> lines;  // None may be a comment.
  std::string_view comment_mark;
  bool has_columns = false;  // The options ask for them.
};

// Each sets the format and the delimiter, or refuses to choose between several.
// The first is for text that is CSV for certain.
absl::StatusOr<Dialect> ChooseCsvDelimiter(const Unsplit& text);
absl::StatusOr<Dialect> ChooseSeparation(const Unsplit& text);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_DELIMITERS_H_
