#ifndef COPPICE_TOOLS_CLI_FORMATS_SAMPLE_H_
#define COPPICE_TOOLS_CLI_FORMATS_SAMPLE_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "tools/cli/formats/rows.h"

namespace coppice::cli {

// The start of a text, from which its layout is worked out.
class Sample {
 public:
  // Copies what comes next in `input`. It consumes only blank lines and CSV's
  // "sep=" line.
  Sample(TextInput& input, bool may_be_csv);

  // Returns whether the text may go on beyond the sample.
  bool is_cut() const { return is_cut_; }
  uint64_t first_line() const { return first_line_; }
  std::optional<char> declared_delimiter() const { return declared_delimiter_; }

  // Returns the lines that are not blank, nor start with `comment_mark`. One
  // that is cut short is left out, unless it is the first.
  std::vector<std::string_view> Lines(std::string_view comment_mark = "") const;

  // Returns the marked lines above the first other one.
  std::vector<std::string_view> OpeningLines(
      std::string_view comment_mark) const;

  // Returns the first few hundred rows, up to any error.
  std::vector<Row> Rows(const Dialect& dialect) const;

  // Returns a reader of the sample, which must outlive it.
  TextInput Read(const std::string& comment_mark) const;

 private:
  std::string text_;
  bool is_cut_ = false;
  uint64_t first_line_ = 0;
  std::optional<char> declared_delimiter_;
};

// Returns the cells of one line, or none if it is malformed.
std::vector<std::string> SplitLine(std::string_view line, Dialect dialect);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_SAMPLE_H_
