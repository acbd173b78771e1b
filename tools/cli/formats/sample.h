#ifndef COPPICE_TOOLS_CLI_FORMATS_SAMPLE_H_
#define COPPICE_TOOLS_CLI_FORMATS_SAMPLE_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "tools/cli/formats/ambiguity.h"
#include "tools/cli/formats/rows.h"

namespace coppice::cli {

// The start of a text, from which its layout is worked out.
class Sample {
 public:
  // Copies what comes next in `input`, and tells it how the lines end. It
  // consumes only blank lines and CSV's "sep=" line.
  Sample(TextInput& input, bool may_be_csv);

  // Returns whether the text may go on beyond the sample.
  bool is_cut() const { return is_cut_; }
  const std::optional<std::string>& declared_delimiter() const {
    return declared_delimiter_;
  }

  // The lines that are not blank. One that is cut short is left out, unless it
  // is the first.
  const std::vector<std::string_view>& lines() const { return lines_; }

  // Returns the first rows, up to any `error`.
  std::vector<Row> Rows(const Dialect& dialect,
                        absl::Status* error = nullptr) const;

  // Returns the error that refuses the text because of one of lines().
  absl::Status Refuse(std::string_view line,
                      const std::vector<Alternative>& alternatives) const;

  // Returns a reader of the sample, which must outlive it.
  TextInput Read(const std::string& comment_mark) const;

 private:
  std::string text_;
  std::vector<std::string_view> lines_;
  char line_end_ = '\n';
  bool is_cut_ = false;
  uint64_t first_line_ = 0;
  std::optional<std::string> declared_delimiter_;
};

// Returns the cells of one line, or its words if the dialect is not delimited.
// It returns none if the line is malformed.
std::vector<std::string> SplitLine(std::string_view line,
                                   const Dialect& dialect);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_SAMPLE_H_
