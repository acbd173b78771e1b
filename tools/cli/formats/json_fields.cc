#include "tools/cli/formats/json_fields.h"

#include <algorithm>
#include <charconv>
#include <chrono>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/escaping.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "format/base/status.h"
#include "tools/cli/formats/json.h"
#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

constexpr char kBase64Suffix[] = "_base64";

absl::StatusOr<std::string> FromBase64(const std::string& name,
                                       const JsonValue& value) {
  std::string bytes;
  if (value.is_string && absl::Base64Unescape(value.text, &bytes)) return bytes;
  return absl::InvalidArgumentError(
      absl::StrCat("'", Excerpt(name), "' is not base64"));
}

std::optional<JsonValue> FollowPointer(const JsonFields& fields,
                                       const std::vector<std::string>& path) {
  size_t index =
      std::ranges::find(fields.names, path.front()) - fields.names.begin();
  if (fields.is_array && !absl::SimpleAtoi(path.front(), &index))
    return std::nullopt;
  if (index >= fields.values.size()) return std::nullopt;
  const JsonValue& outer = fields.values[index];
  if (path.size() == 1) return outer;
  if (outer.is_string) return std::nullopt;
  TextInput input(ByteSource::Of(outer.text, outer.text.size()), "binary");
  JsonScanner scanner(input);
  for (const std::string& name : std::span(path).subspan(1)) {
    std::optional<JsonScanner::Container> container = scanner.Enter();
    if (!container || !scanner.Find(*container, name).value_or(false))
      return std::nullopt;
  }
  JsonValue inner;
  if (!scanner.TakeValue(inner).ok()) return std::nullopt;
  return inner;
}

absl::StatusOr<Time> ToDeadline(std::string_view text) {
  // A time in seconds, or a length of life, would be taken for one in 1970 and
  // delete its key.
  constexpr Time kEarliest =
      std::chrono::sys_days(std::chrono::year(2000) / 1 / 1);
  // Data frames write whole numbers with a point, once a column has gaps.
  if (text.ends_with(".0")) text.remove_suffix(2);
  // from_chars() leaves it as it is if the number is too large.
  int64_t milliseconds =
      text.starts_with('-') ? 0 : Time::max().time_since_epoch().count();
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, milliseconds);
  if (error == std::errc::invalid_argument || stop != end) {
    return absl::InvalidArgumentError(
        absl::StrCat("'", kDeadlineField,
                     "' is not a whole number of milliseconds since 1970"));
  }
  const Time deadline{std::chrono::milliseconds(milliseconds)};
  if (deadline >= kEarliest) return deadline;
  return absl::InvalidArgumentError(
      absl::StrCat("'", kDeadlineField, "' is ", Excerpt(text),
                   ", which is before 2000; it counts milliseconds since 1970, "
                   "and null is no deadline"));
}

absl::Status AddExtra(const std::string& name, const JsonValue& value,
                      RecordExtras& extras) {
  if (name == kDeadlineField) {
    COPPICE_ASSIGN_OR_RETURN(extras.deadline, ToDeadline(value.text));
    return absl::OkStatus();
  }
  if (!value.is_string || !extras.keyspace.empty()) {
    return absl::InvalidArgumentError(absl::StrCat(
        "'", kKeyspaceField, "' must be a string, and be given once"));
  }
  COPPICE_ASSIGN_OR_RETURN(extras.keyspace, name == kKeyspaceField
                                                ? value.text
                                                : FromBase64(name, value));
  return extras.keyspace.empty() ? absl::InvalidArgumentError(kBadKeyspaceName)
                                 : absl::OkStatus();
}

}  // namespace

absl::Status ReadFields(JsonScanner& scanner, std::span<const std::string> keys,
                        JsonFields& fields) {
  // The charge for each field bounds the memory that endless empty ones take.
  constexpr size_t kBytesPerField = 256;
  constexpr size_t kMaxRecordBytes = kMaxJsonValueBytes + format::kMiB;
  JsonScanner::Container container = scanner.Enter().value();
  fields.names.clear();
  fields.values.clear();
  fields.is_array = !container.is_object;
  std::string name;
  for (size_t bytes = 0; bytes < kMaxRecordBytes;) {
    COPPICE_ASSIGN_OR_RETURN(const bool more, scanner.Next(container, name));
    if (!more) return absl::OkStatus();
    if (fields.is_array) name = absl::StrCat(container.items);
    const absl::string_view plain_name = absl::StripSuffix(name, kBase64Suffix);
    const bool is_key =
        std::ranges::any_of(keys, [plain_name](const std::string& key) {
          return absl::EqualsIgnoreCase(key, plain_name);
        });
    JsonValue& value = fields.values.emplace_back();
    COPPICE_RETURN_IF_ERROR(
        is_key ? scanner.TakeKey(value)
               : scanner.TakeValue(value, kMaxRecordBytes - bytes));
    bytes += kBytesPerField + name.size() + value.text.size();
    fields.names.push_back(name);
  }
  return absl::InvalidArgumentError(kValueTooLong);
}

absl::StatusOr<FoundField> FindField(const JsonFields& fields,
                                     const std::string& name,
                                     const char* option) {
  std::vector<size_t> found = FindName(fields.names, name);
  if (found.size() == 1)
    return FoundField{fields.values[found.front()], found.front()};
  if (found.empty()) found = FindName(fields.names, name + kBase64Suffix);
  if (found.size() == 1) {
    COPPICE_ASSIGN_OR_RETURN(
        std::string bytes,
        FromBase64(fields.names[found.front()], fields.values[found.front()]));
    return FoundField{{.text = std::move(bytes), .is_string = true},
                      found.front()};
  }
  if (const auto path = SplitJsonPointer(name);
      found.empty() && path && !path->empty()) {
    if (std::optional<JsonValue> value = FollowPointer(fields, *path))
      return FoundField{*std::move(value)};
  }
  return absl::Status(
      found.empty() ? absl::StatusCode::kNotFound
                    : absl::StatusCode::kInvalidArgument,
      absl::StrCat(found.empty() ? "no field is" : "several fields are",
                   " named '", name, "'; with ", option, ", pick one of ",
                   Excerpt(absl::StrJoin(fields.names, ", "), 200)));
}

absl::StatusOr<RecordExtras> TakeExtras(JsonFields& fields) {
  RecordExtras extras;
  for (size_t i = fields.names.size(); i-- > 0;) {
    const std::string& name = fields.names[i];
    if (absl::StripSuffix(name, kBase64Suffix) != kKeyspaceField &&
        name != kDeadlineField)
      continue;
    if (!fields.values[i].is_null())
      COPPICE_RETURN_IF_ERROR(AddExtra(name, fields.values[i], extras));
    fields.Erase(i);
  }
  return extras;
}

}  // namespace coppice::cli
