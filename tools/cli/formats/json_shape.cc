#include "tools/cli/formats/json_shape.h"

#include <algorithm>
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
#include "format/base/status.h"
#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

// What the sample shows of the first value, if that is an object.
struct FirstObject {
  std::vector<std::string> names;
  std::vector<std::string> arrays;  // The names of the members that are arrays.
  std::vector<std::string> arrays_of_objects;
  bool has_only_objects = true;
  bool is_complete = false;
  bool is_on_one_line = true;
};

FirstObject Survey(JsonScanner& scanner, JsonScanner::Container object,
                   TextInput& input) {
  FirstObject first;
  const uint64_t line = input.line();
  for (std::string name;;) {
    const absl::StatusOr<bool> more = scanner.Next(object, name);
    first.is_complete = more.ok() && !*more;
    if (!more.value_or(false)) return first;
    first.is_on_one_line = input.line() == line;
    first.names.push_back(name);
    const std::optional<char> start = scanner.Peek();
    first.has_only_objects = first.has_only_objects && start == '{';
    if (start == '[') {
      first.arrays.push_back(name);
      const std::string_view text = input.Peek(4096);
      const size_t item = text.find_first_not_of(" \t\n", 1);
      if (item < 4096 && text[item] == '{')
        first.arrays_of_objects.push_back(name);
    }
    if (!scanner.SkipValue().ok()) return first;
  }
}

JsonShape TheTopValue() {
  return {.path = std::vector<std::string>(), .is_a_guess = true};
}

JsonShape TheMember(const std::string& name) {
  return {
      .path = std::vector{name},
      .pointer = "/" + absl::StrReplaceAll(name, {{"~", "~0"}, {"/", "~1"}}),
      .is_a_guess = true};
}

bool IsFieldOfDump(const std::string& name) {
  return name == "key" || name == "value" || name == "key_base64" ||
         name == "value_base64" || name.starts_with("coppice_");
}

// An object that is alone in its file may be a record, hold them as its
// members, or wrap an array of them.
JsonShape ShapeOfLoneObject(const FirstObject& first,
                            const ReadOptions& options, Warnings& warnings) {
  const bool has_keys = !options.keys.empty();
  const std::string key = has_keys ? options.keys.front() : "key";
  const auto pointer = SplitJsonPointer(key);
  const bool names_key = !FindName(first.names, key).empty() ||
                         !FindName(first.names, key + "_base64").empty() ||
                         (pointer && !pointer->empty() &&
                          !FindName(first.names, pointer->front()).empty());
  if (!first.names.empty() && std::ranges::all_of(first.names, IsFieldOfDump) &&
      (names_key || first.arrays.empty()))
    return {};
  const bool may_wrap = has_keys && first.arrays_of_objects.size() == 1;
  if (names_key && (first.is_on_one_line || (has_keys && !may_wrap))) {
    if (may_wrap || (!has_keys && first.names.size() > 2)) {
      warnings.push_back(absl::StrCat(
          "the object was taken for one record, since it has the key's field; "
          "if it holds the records, use --records '",
          may_wrap ? TheMember(first.arrays_of_objects.front()).pointer : "",
          "'"));
    }
    return {};
  }
  if (first.names.size() == 1 && first.arrays.size() == 1)
    return TheMember(first.arrays.front());
  if (may_wrap) return TheMember(first.arrays_of_objects.front());
  return has_keys && !first.has_only_objects ? JsonShape() : TheTopValue();
}

}  // namespace

absl::StatusOr<JsonShape> DetectJsonShape(const Sample& sample,
                                          const Dialect& dialect,
                                          const ReadOptions& options,
                                          Warnings& warnings) {
  if (options.records) {
    JsonShape shape = {.path = SplitJsonPointer(*options.records),
                       .pointer = *options.records};
    if (shape.path) return shape;
    return absl::InvalidArgumentError(
        "--records takes a JSON Pointer, such as /data/items");
  }
  if (dialect.format == Format::kJsonl) return JsonShape();
  TextInput input = sample.Read(dialect.comment_mark);
  input.SkipBlankLines(" \t");
  JsonScanner scanner(input);
  if (scanner.Peek() == '[') {
    const bool is_one_of_many =
        scanner.SkipValue().ok() && scanner.Peek() == '[';
    return is_one_of_many ? JsonShape() : TheTopValue();
  }
  const std::optional<JsonScanner::Container> object = scanner.Enter();
  if (!object) return JsonShape();
  const FirstObject first = Survey(scanner, *object, input);
  // Of an object that is broken, only the line is worth knowing.
  if (first.is_complete ? scanner.Peek().has_value()
                        : !sample.is_cut() && first.is_on_one_line)
    return JsonShape();
  return ShapeOfLoneObject(first, options, warnings);
}

absl::StatusOr<bool> JsonWalk::Next() {
  if (!shape_.path) return scanner_.Peek().has_value();
  if (!std::exchange(started_, true)) COPPICE_RETURN_IF_ERROR(Descend());
  if (entered_.empty()) return false;
  COPPICE_ASSIGN_OR_RETURN(const bool more,
                           scanner_.Next(entered_.back(), name_));
  if (!more) COPPICE_RETURN_IF_ERROR(Ascend());
  return more;
}

absl::Status JsonWalk::Descend() {
  for (size_t depth = 0;; ++depth) {
    const std::optional<JsonScanner::Container> container = scanner_.Enter();
    if (!container) break;
    entered_.push_back(*container);
    if (depth == shape_.path->size()) return absl::OkStatus();
    COPPICE_ASSIGN_OR_RETURN(
        const bool found,
        scanner_.Find(entered_.back(), (*shape_.path)[depth]));
    if (!found) break;
  }
  return absl::InvalidArgumentError(absl::StrCat(
      "--records '", shape_.pointer, "' leads to no array or object"));
}

absl::Status JsonWalk::Ascend() {
  for (entered_.pop_back(); !entered_.empty(); entered_.pop_back()) {
    while (true) {
      COPPICE_ASSIGN_OR_RETURN(const bool more,
                               scanner_.Next(entered_.back(), name_));
      if (!more) break;
      COPPICE_RETURN_IF_ERROR(scanner_.SkipValue());
    }
    other_values_ += entered_.back().items - 1;
  }
  if (!scanner_.Peek()) return absl::OkStatus();
  return absl::InvalidArgumentError(
      "more text follows the end of the JSON; if each line is a record, use "
      "--format jsonl");
}

}  // namespace coppice::cli
