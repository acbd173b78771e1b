#ifndef COPPICE_TOOLS_CLI_FORMATS_JSON_PARSER_H_
#define COPPICE_TOOLS_CLI_FORMATS_JSON_PARSER_H_

#include <deque>
#include <functional>
#include <span>

#include "tools/cli/formats/json.h"

namespace coppice::cli {

// A scalar, or the start or end of an object or array.
struct JsonToken {
  enum Kind : uint8_t { kObject, kArray, kEnd, kString, kLiteral };

  bool opens() const { return kind == kObject || kind == kArray; }

  Kind kind = kEnd;
  bool is_member = false;
  bool is_unfinished = false;  // More of its text is to come.
  size_t depth = 0;            // How many objects and arrays are around it.
  uint64_t line = 0;
  std::string name = {};  // That of an array's item is its index from 0.
  std::string text = {};  // A number's is as typed, and a string's is decoded.
};

// A string is held decoded. Any other value is held as JSON without spaces,
// with its numbers as they were typed.
struct JsonValue {
  bool is_null() const { return kind == JsonToken::kLiteral && text == "null"; }

  JsonToken::Kind kind;
  std::string text;
};

// Reads JSON values that follow each other, a token at a time, in bounded
// memory. An error ends the tokens, and is then reported by status().
class JsonParser {
 public:
  // `observer` sees each token, even if it is passed over.
  explicit JsonParser(TextInput& input,
                      std::function<void(const JsonToken&)> observer = {});
  ~JsonParser();

  // Moves to the next token that is no deeper than `max_depth`.
  bool Next(size_t max_depth = SIZE_MAX);
  // Moves to the next value to which the names lead from the top.
  bool Seek(std::span<const std::string> path);
  const JsonToken& token() const { return tokens_.front(); }

  // Each reads the value that starts at the token, and refuses one whose text
  // is too long. In the longest text of a key, each byte is an escape of six.
  JsonValue TakeValue(size_t max_bytes = kMaxJsonValueBytes,
                      const char* too_long = kValueTooLong);
  JsonValue TakeKey() {
    return TakeValue(6 * format::kMaxKeyBytes, kKeyTooLong);
  }

  uint64_t bytes_read() const { return bytes_read_; }
  const absl::Status& status() const { return status_; }

 private:
  struct Boost;

  bool ParsePiece();
  bool Fail(uint64_t line, const std::string& problem);

  TextInput& input_;
  const std::function<void(const JsonToken&)> observer_;
  std::deque<JsonToken> tokens_ = {{}};  // The front is the current one.
  const std::unique_ptr<Boost> boost_;
  bool starts_line_ = true;
  uint64_t bytes_read_ = 0;
  absl::Status status_;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_FORMATS_JSON_PARSER_H_
