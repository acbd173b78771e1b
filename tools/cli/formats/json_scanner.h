#ifndef COPPICE_TOOLS_CLI_FORMATS_JSON_SCANNER_H_
#define COPPICE_TOOLS_CLI_FORMATS_JSON_SCANNER_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "format/base/limits.h"
#include "tools/cli/formats/json_text.h"
#include "tools/cli/text/text_input.h"

namespace coppice::cli {

// The longest text of a value holds the largest one in base64.
inline constexpr size_t kMaxJsonValueBytes = format::kMaxValueBytes / 3 * 4 + 8;
// In that of a key, each byte is an escape of six.
inline constexpr size_t kMaxJsonKeyBytes = 6 * format::kMaxKeyBytes + 2;

// Finds where JSON's values begin and end, so that a file of any size can be
// read a value at a time, and one that is too long is refused at its limit.
// Errors are InvalidArgument, and do not name the line.
class JsonScanner {
 public:
  // An object or array that has been entered.
  struct Container {
    bool is_object = false;
    uint64_t items = 0;
  };

  explicit JsonScanner(TextInput& input) : input_(input) {}

  // Returns the first character of what comes next, or nothing at the end of
  // the text.
  std::optional<char> Peek();

  // Enters the next value, if it is an object or an array.
  std::optional<Container> Enter();

  // Moves to the container's next value, and gives its name, or in an array its
  // index from 0. At the end it leaves the container and returns false.
  absl::StatusOr<bool> Next(Container& container, std::string& name);

  // Moves to the value that has `name`. Returns false, as Next() does, if there
  // is none.
  absl::StatusOr<bool> Find(Container& container, const std::string& name);

  // Each reads the next value, and refuses one that is too long.
  absl::Status TakeKey(JsonValue& key);
  absl::Status TakeValue(JsonValue& value,
                         size_t max_bytes = kMaxJsonValueBytes);

  // Passes over the next value. It checks only that quotes and brackets end.
  absl::Status SkipValue();

 private:
  // Each returns false if `text` would hold over `max_bytes`.
  absl::StatusOr<bool> TakeText(size_t max_bytes, bool keep, std::string& text);
  absl::StatusOr<bool> TakeString(size_t max_bytes, std::string& text);

  absl::Status Expected(const char* what);

  TextInput& input_;
};

// Splits a JSON Pointer (RFC 6901) into the names along its way. Returns
// nothing if it is none.
std::optional<std::vector<std::string>> SplitJsonPointer(
    std::string_view pointer);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_JSON_SCANNER_H_
