// Tells comments from records that start with the same mark.

#ifndef COPPICE_TOOLS_CLI_FORMATS_COMMENTS_H_
#define COPPICE_TOOLS_CLI_FORMATS_COMMENTS_H_

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "tools/cli/formats/dialect.h"
#include "tools/cli/text/text_input.h"

namespace coppice::cli {

// Returns the mark of a comment that `line` starts with after any spaces, or an
// empty string.
std::string_view CommentMarkOf(std::string_view line);

// Returns whether a space sets a line's mark apart from its text, unlike that
// of "#ff0000".
bool ReadsAsProse(std::string_view line);

// Returns a line's cells whatever its quotes, or its words if the dialect is
// not delimited.
std::vector<std::string> SplitLine(std::string_view line,
                                   const Dialect& dialect);

// Notes in `dialect` how wide the `unmarked` lines of a sample are, and so how
// many of its first lines are surely comments.
void PrepareForComments(std::span<const std::string_view> lines,
                        std::span<const std::string_view> unmarked,
                        Dialect& dialect);

// Follows a text from row to row.
class CommentFilter {
 public:
  // Skips the next line if it is a comment, and returns whether it did. It is
  // an error if that is in doubt.
  absl::StatusOr<bool> Skip(TextInput& input, Dialect& dialect);

 private:
  bool IsComment(std::string_view line, const Dialect& dialect,
                 bool follows_row) const;

  uint64_t first_row_line_ = 0;
  uint64_t last_row_line_ = 0;
  bool kept_marked_row_ = false;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_COMMENTS_H_
