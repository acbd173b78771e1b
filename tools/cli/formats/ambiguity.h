// How a load refuses input that could be read in more than one way.

#ifndef COPPICE_TOOLS_CLI_FORMATS_AMBIGUITY_H_
#define COPPICE_TOOLS_CLI_FORMATS_AMBIGUITY_H_

#include <string>
#include <string_view>
#include <vector>

namespace coppice::cli {

// One way to read the input.
struct Alternative {
  std::string options;    // As they are typed: "--comment '#'".
  std::string condition;  // When they are right: "it is a comment".
};

// Returns the text of the error: "'...' can be read in several ways; use A if
// this, or B if that". `shown` is the line or value that is in doubt.
std::string Ambiguity(std::string_view shown,
                      const std::vector<Alternative>& alternatives);

// Returns an option with its value, quoted for a POSIX shell.
std::string OptionWith(std::string_view name, std::string_view value);

inline std::string DelimiterOption(std::string_view delimiter) {
  return OptionWith("--delimiter", delimiter == "\t" ? "tab" : delimiter);
}

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_AMBIGUITY_H_
