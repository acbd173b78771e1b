// JSON, kept as the text that it was typed as.

#ifndef COPPICE_TOOLS_CLI_FORMATS_JSON_TEXT_H_
#define COPPICE_TOOLS_CLI_FORMATS_JSON_TEXT_H_

#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"

namespace coppice::cli {

// Bytes that are not UTF-8 are written as the four characters \xNN. With
// `ascii`, all else beyond ASCII is escaped as JSON does.
void AppendJsonString(std::string& out, std::string_view text,
                      bool ascii = false);

// The fields of one object.
struct JsonFields {
  // Replaces them. InvalidArgument unless `text` is exactly one object.
  absl::Status Parse(std::string_view text);

  // The object again, without spaces.
  std::string Compact() const;

  std::vector<std::string> names;
  // A string's own text. Anything else as compact JSON, numbers as typed.
  std::vector<std::string> values;
  std::vector<bool> is_string;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_JSON_TEXT_H_
