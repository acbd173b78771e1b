// The lines that `tail` prints and `apply` reads: one JSON object for each
// commit, or part of a load. docs/feed.md lists the fields.

#ifndef COPPICE_TOOLS_CLI_FORMATS_COMMIT_LINE_H_
#define COPPICE_TOOLS_CLI_FORMATS_COMMIT_LINE_H_

#include <cstddef>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "coppice/feed.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {

inline constexpr size_t kMaxCommitLineBytes = size_t{4} << 30;

// Appends the line, with its end.
void AppendCommitLine(const Commit& commit, EscapeFor escaping,
                      std::string& out);

// Returns InvalidArgument unless the line is whole, and has only known fields.
absl::StatusOr<Commit> ParseCommitLine(std::string_view line);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_COMMIT_LINE_H_
