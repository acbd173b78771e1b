// Tells comments from records that start with the same mark.

#ifndef COPPICE_TOOLS_CLI_FORMATS_COMMENTS_H_
#define COPPICE_TOOLS_CLI_FORMATS_COMMENTS_H_

#include <string>

#include "tools/cli/formats/sample.h"

namespace coppice::cli {

// Returns the mark of the first line that starts as a comment does, or an empty
// string.
std::string FirstCommentMark(const Sample& sample);

// Returns whether the lines with the dialect's mark are comments. They are if
// some could not be rows of the table around them.
bool AreComments(const Sample& sample, const Dialect& dialect);

// Warns if one of those lines is like a row after all, as a file may have both
// comments and keys that start with their mark.
void WarnOfSkippedRows(const Sample& sample, const Dialect& dialect,
                       Warnings& warnings);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_COMMENTS_H_
