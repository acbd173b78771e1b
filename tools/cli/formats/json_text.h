// Reads and writes JSON without changing how its numbers are spelled.

#ifndef COPPICE_TOOLS_CLI_FORMATS_JSON_TEXT_H_
#define COPPICE_TOOLS_CLI_FORMATS_JSON_TEXT_H_

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"

namespace coppice::cli {

// Bytes that are not UTF-8 are written as the four characters \xNN. With
// `ascii`, other non-ASCII characters are written as \uNNNN.
void AppendJsonString(std::string& out, std::string_view text,
                      bool ascii = false);

// The fields of one object.
struct JsonFields {
  // Replaces the fields with those of `text`. Returns InvalidArgument unless it
  // is exactly one object.
  absl::Status Parse(std::string_view text);

  // Returns the object as JSON without spaces.
  std::string Compact() const;

  void Erase(size_t index) {
    const auto at = static_cast<ptrdiff_t>(index);
    names.erase(names.begin() + at);
    values.erase(values.begin() + at);
    is_string.erase(is_string.begin() + at);
  }

  std::vector<std::string> names;
  // A string is held unquoted. Any other value is held as compact JSON, with
  // its numbers as they were typed.
  std::vector<std::string> values;
  std::vector<bool> is_string;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_JSON_TEXT_H_
