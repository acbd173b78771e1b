#include "tools/cli/formats/json_scanner.h"

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "format/base/status.h"
#include "tools/cli/formats/records.h"

namespace coppice::cli {

std::optional<char> JsonScanner::Peek() {
  for (std::string_view text = input_.Peek(); !text.empty();
       text = input_.Peek()) {
    if (text.front() == '\n') {
      input_.TakeLineEnd();
      input_.SkipBlankLines(" \t");
    } else if (text.front() == ' ' || text.front() == '\t') {
      input_.Skip(1);
    } else {
      return text.front();
    }
  }
  return std::nullopt;
}

std::optional<JsonScanner::Container> JsonScanner::Enter() {
  const std::optional<char> next = Peek();
  if (next != '{' && next != '[') return std::nullopt;
  input_.Skip(1);
  return Container{.is_object = next == '{'};
}

absl::StatusOr<bool> JsonScanner::Next(Container& container,
                                       std::string& name) {
  if (Peek() == (container.is_object ? '}' : ']')) {
    input_.Skip(1);
    return false;
  }
  if (container.items > 0 && !input_.Take(","))
    return Expected(container.is_object ? "',' or '}'" : "',' or ']'");
  const uint64_t index = container.items++;
  if (!container.is_object) {
    name = absl::StrCat(index);
    return true;
  }
  if (Peek() != '"') return Expected("a name in double quotes");
  JsonValue quoted;
  COPPICE_RETURN_IF_ERROR(TakeKey(quoted));
  name = std::move(quoted.text);
  if (Peek() != ':') return Expected("':'");
  input_.Skip(1);
  return true;
}

absl::StatusOr<bool> JsonScanner::Find(Container& container,
                                       const std::string& name) {
  for (std::string found;;) {
    COPPICE_ASSIGN_OR_RETURN(const bool more, Next(container, found));
    if (!more || found == name) return more;
    COPPICE_RETURN_IF_ERROR(SkipValue());
  }
}

absl::Status JsonScanner::TakeKey(JsonValue& key) {
  COPPICE_ASSIGN_OR_RETURN(const bool fits,
                           TakeText(kMaxJsonKeyBytes, /*keep=*/true, key.text));
  return fits ? key.Decode() : absl::InvalidArgumentError(kKeyTooLong);
}

absl::Status JsonScanner::TakeValue(JsonValue& value, size_t max_bytes) {
  COPPICE_ASSIGN_OR_RETURN(const bool fits,
                           TakeText(max_bytes, /*keep=*/true, value.text));
  if (!fits) return absl::InvalidArgumentError(kValueTooLong);
  return value.Decode();
}

absl::Status JsonScanner::SkipValue() {
  std::string token;
  COPPICE_ASSIGN_OR_RETURN(const bool fits,
                           TakeText(kMaxJsonValueBytes, /*keep=*/false, token));
  return fits ? absl::OkStatus() : absl::InvalidArgumentError(kValueTooLong);
}

absl::StatusOr<bool> JsonScanner::TakeText(size_t max_bytes, bool keep,
                                           std::string& text) {
  text.clear();
  uint64_t depth = 0;
  const auto ends_token = [&depth](char c) {
    return c == '"' || c == '{' || c == '}' || c == '[' || c == ']' ||
           (depth == 0 && (c == ',' || c == ' ' || c == '\t'));
  };
  do {
    if (!keep) text.clear();
    const uint64_t line = input_.line();
    const char next = Peek().value_or('\n');
    const bool closes = next == '}' || next == ']';
    if (next == '\n' || (depth == 0 && (closes || next == ',')))
      return Expected(depth == 0 ? "a value" : "a closing bracket");
    // Without a space, numbers on two lines would join.
    if (input_.line() != line && !text.empty() && text.size() < max_bytes)
      text.push_back(' ');
    bool fits = true;
    if (next == '"') {
      COPPICE_ASSIGN_OR_RETURN(fits, TakeString(max_bytes, text));
    } else if (closes || next == '{' || next == '[') {
      depth = closes ? depth - 1 : depth + 1;
      fits = input_.TakeBytes(1, max_bytes, text);
    } else {
      fits = input_.TakeUntil(ends_token, max_bytes, text);
    }
    if (!fits) return false;
  } while (depth > 0);
  return true;
}

absl::StatusOr<bool> JsonScanner::TakeString(size_t max_bytes,
                                             std::string& text) {
  bool fits = input_.TakeBytes(1, max_bytes, text);
  while (fits && input_.TakeUntil('"', '\\', max_bytes, text)) {
    const std::string_view next = input_.Peek(2);
    if (next.starts_with('"')) return input_.TakeBytes(1, max_bytes, text);
    if (next.size() < 2 || next[0] == '\n' || next[1] == '\n')
      return absl::InvalidArgumentError(
          "bad JSON: a quote that is not closed on its line");
    fits = input_.TakeBytes(2, max_bytes, text);
  }
  return false;
}

absl::Status JsonScanner::Expected(const char* what) {
  const std::string_view next = input_.Peek().substr(0, 1);
  return absl::InvalidArgumentError(
      absl::StrCat("bad JSON: expected ", what, ", but found ",
                   next.empty() ? "the end" : "'" + Excerpt(next) + "'"));
}

std::optional<std::vector<std::string>> SplitJsonPointer(
    std::string_view pointer) {
  std::vector<std::string> names;
  if (pointer.empty()) return names;
  if (!pointer.starts_with('/')) return std::nullopt;
  for (const absl::string_view name : absl::StrSplit(
           absl::string_view(pointer.data() + 1, pointer.size() - 1), '/')) {
    names.push_back(absl::StrReplaceAll(name, {{"~1", "/"}, {"~0", "~"}}));
  }
  return names;
}

}  // namespace coppice::cli
