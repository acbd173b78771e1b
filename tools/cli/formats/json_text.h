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

struct JsonValue {
  // Checks that `text` is one JSON value, and brings it to the form below.
  absl::Status Decode();

  bool is_null() const { return !is_string && text == "null"; }
  void AppendAsJson(std::string& out) const;

  // A string is held unquoted. Any other value is held as compact JSON, with
  // its numbers as they were typed.
  std::string text;
  bool is_string = false;
};

// The members of one object, or the items of an array, which are named from 1.
struct JsonFields {
  // Returns them as JSON without spaces.
  std::string Compact() const;

  void Erase(size_t index) {
    const auto at = static_cast<ptrdiff_t>(index);
    names.erase(names.begin() + at);
    values.erase(values.begin() + at);
  }

  std::vector<std::string> names;
  std::vector<JsonValue> values;
  bool is_array = false;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_JSON_TEXT_H_
