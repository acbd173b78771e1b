#include <charconv>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "format/base/status.h"
#include "tools/cli/formats/ambiguity.h"
#include "tools/cli/formats/json_shape.h"
#include "tools/cli/formats/names.h"
#include "tools/cli/formats/sample.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

constexpr size_t kMaxJsonRecordBytes = kMaxJsonValueBytes + format::kMiB;
constexpr char kNullKey[] =
    "the key is null; --on-missing skip leaves such records out";

absl::StatusOr<JsonValue> FromBase64(const std::string& name,
                                     const JsonValue& value) {
  JsonValue bytes = {JsonToken::kString, ""};
  if (value.kind == bytes.kind && absl::Base64Unescape(value.text, &bytes.text))
    return bytes;
  return absl::InvalidArgumentError("'" + Excerpt(name) + "' is not base64");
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

class JsonReader {
 public:
  // If the shape is a guess, the whole text must bear it out.
  JsonReader(Reading& reading, JsonShape shape, bool is_a_guess, bool whole)
      : reading_(reading),
        shape_(std::move(shape)),
        is_a_guess_(is_a_guess),
        whole_(whole) {}

  absl::Status Read() {
    reading_.format = shape_ ? "JSON" : "JSON Lines";
    while (FindRecord()) {
      const uint64_t line = parser_.token().line;
      const absl::StatusOr<bool> is_record = ReadRecord();
      COPPICE_RETURN_IF_ERROR(parser_.status());
      if (absl::IsNotFound(is_record.status()) &&
          options_.on_missing == OnMissing::kSkip) {
        ++reading_.incomplete_records;
      } else if (!is_record.ok()) {
        return Explain(
            input_.ErrorAt(line, std::string(is_record.status().message())));
      } else if (*is_record) {
        const absl::Status taken = reading_.Emit(record_, line);
        if (!taken.ok())
          return absl::IsInvalidArgument(taken) ? Explain(taken) : taken;
      }
    }
    COPPICE_RETURN_IF_ERROR(parser_.status());
    if (shape_ && holder_ == nullptr) {
      return absl::InvalidArgumentError(OptionWith("--records", *shape_) +
                                        " leads to no array or object");
    }
    if (!path_.empty() && outline_.members() > 1)
      reading_.format +=
          ", without " + Counted(outline_.members() - 1, "other member");
    return is_a_guess_ ? outline_.Confirm(shape_) : absl::OkStatus();
  }

  // Returns whether the records were taken for pairs, and one was none.
  bool found_uneven_record() const { return found_uneven_record_; }

 private:
  // Past the sample, the cause of an error may be a wrong guess at the shape.
  absl::Status Explain(const absl::Status& error) {
    if (!is_a_guess_ || parser_.bytes_read() < kSampleBytes) return error;
    if (!path_.empty()) parser_.Next(/*max_depth=*/0);  // To the wrapper's end.
    COPPICE_RETURN_IF_ERROR(outline_.Confirm(shape_));
    return error;
  }

  // Moves to the first token of the next record.
  bool FindRecord() {
    if (!shape_) return parser_.Next();
    for (bool is_inside = holder_ != nullptr;; is_inside = true) {
      if (is_inside && parser_.Next() &&
          parser_.token().kind != JsonToken::kEnd)
        return true;
      if (!parser_.Seek(path_)) return false;
      holder_ = nullptr;
      if (!parser_.token().opens()) return false;
      holder_ = parser_.token().kind == JsonToken::kArray ? "a JSON array"
                                                          : "a JSON object";
    }
  }

  // Returns false if what it read is no record. A missing field is NotFound.
  absl::StatusOr<bool> ReadRecord() {
    record_.keyspace.clear();
    record_.deadline.reset();
    const JsonToken start = parser_.token();
    const bool wants_fields = !options_.keys.empty() || options_.value;
    if (start.is_member && !wants_fields) {
      record_ = {start.name, parser_.TakeValue().text};
      Describe("each member's name", "its value");
      return true;
    }
    if (start.opens()) {
      COPPICE_RETURN_IF_ERROR(ReadFields(start));
      // A keyspace by itself only says that it exists.
      if (names_.empty() && !record_.keyspace.empty() && !record_.deadline)
        return false;
      if (keys_.empty()) record_.key = start.name;
      if (!keys_.empty()) COPPICE_RETURN_IF_ERROR(ExtractKey(record_.key));
      COPPICE_RETURN_IF_ERROR(ExtractValue(record_.value));
      return true;
    }
    if (wants_fields || options_.whole || !shape_) {
      return absl::NotFoundError(
          "expected a JSON object (see --format, --records and --on-missing)");
    }
    const JsonValue key = parser_.TakeKey();
    if (key.is_null()) return absl::NotFoundError(kNullKey);
    record_ = {key.text, ""};
    Describe("each item", "empty");
    return true;
  }

  absl::Status ReadFields(const JsonToken& start) {
    // The charge for each field bounds the memory that endless empty ones take.
    constexpr size_t kBytesPerField = 256;
    is_array_ = start.kind == JsonToken::kArray;
    if (keys_.empty() && !start.is_member) keys_ = {is_array_ ? "1" : "key"};
    names_.clear();
    values_.clear();
    used_fields_.clear();
    const uint64_t begin = parser_.bytes_read();
    while (parser_.Next() && parser_.token().kind != JsonToken::kEnd) {
      const size_t spent =
          parser_.bytes_read() - begin + kBytesPerField * names_.size();
      if (spent > kMaxJsonRecordBytes)
        return absl::InvalidArgumentError(kValueTooLong);
      std::string name =
          is_array_ ? std::to_string(names_.size() + 1) : parser_.token().name;
      const bool is_key = std::ranges::any_of(
          keys_, [&](const std::string& key) { return NamesKey(name, key); });
      JsonValue value = is_key ? parser_.TakeKey()
                               : parser_.TakeValue(kMaxJsonRecordBytes - spent);
      if (name == kDeadlineField ||
          absl::StripSuffix(name, kBase64Suffix) == kKeyspaceField) {
        if (!value.is_null()) COPPICE_RETURN_IF_ERROR(AddExtra(name, value));
      } else {
        names_.push_back(std::move(name));
        values_.push_back(std::move(value));
      }
    }
    if (!shape_ && is_array_ && options_.keys.empty() && !values_.empty() &&
        values_.front().kind == JsonToken::kObject) {
      return absl::InvalidArgumentError(
          "expected one JSON object a line; for arrays of them, use --format "
          "json --records ''");
    }
    return parser_.status();
  }

  absl::Status AddExtra(const std::string& name, JsonValue value) {
    if (name == kDeadlineField) {
      if (record_.deadline)
        return absl::InvalidArgumentError("'" + name + "' is given twice");
      COPPICE_ASSIGN_OR_RETURN(record_.deadline, ToDeadline(value.text));
    } else if (value.kind != JsonToken::kString || !record_.keyspace.empty()) {
      return absl::InvalidArgumentError(absl::StrCat(
          "'", kKeyspaceField, "' must be a string, and be given once"));
    } else {
      if (name != kKeyspaceField) {
        COPPICE_ASSIGN_OR_RETURN(value, FromBase64(name, value));
      }
      COPPICE_RETURN_IF_ERROR(reading_.DeclareKeyspace(value.text));
      record_.keyspace = value.text;
    }
    return absl::OkStatus();
  }

  // Finds a field by its name, by that with "_base64" after it, or by a
  // pointer. The error names `option`, and if there is none, `remedy` too.
  absl::StatusOr<JsonValue> FindField(const std::string& name,
                                      const char* option, const char* remedy) {
    std::vector<size_t> named = FindName(names_, name);
    const bool is_base64 = named.empty();
    if (is_base64) named = FindName(names_, name + kBase64Suffix);
    if (named.size() == 1) {
      const size_t i = used_fields_.emplace_back(named.front());
      return is_base64 ? FromBase64(names_[i], values_[i]) : values_[i];
    }
    std::vector<JsonValue> found = FollowPointer(SplitJsonPointer(name));
    if (found.size() == 1) return std::move(found.front());
    const bool is_missing = named.empty() && found.empty();
    return absl::Status(
        is_missing ? absl::StatusCode::kNotFound
                   : absl::StatusCode::kInvalidArgument,
        absl::StrCat(is_missing ? "no field is" : "several fields are",
                     " named '", name, "'; with ", option, ", pick one of ",
                     Excerpt(absl::StrJoin(names_, ", "), 200),
                     is_missing ? remedy : ""));
  }

  // Returns several values if a name along the path is repeated.
  std::vector<JsonValue> FollowPointer(
      std::span<const std::string> path) const {
    std::vector<JsonValue> found;
    for (size_t i = 0; i < names_.size() && !path.empty(); ++i) {
      if ((is_array_ ? std::to_string(i) : names_[i]) != path.front()) continue;
      if (path.size() == 1) found.push_back(values_[i]);
      if (path.size() == 1 || values_[i].kind == JsonToken::kString) continue;
      TextInput input(ByteSource::Of(values_[i].text, format::kMiB), "binary");
      JsonParser parser(input);
      while (found.size() < 2 && parser.Seek(path.subspan(1)))
        found.push_back(parser.TakeValue());
    }
    return found;
  }

  absl::Status ExtractKey(std::string& key) {
    key.clear();
    for (const std::string& name : keys_) {
      COPPICE_ASSIGN_OR_RETURN(
          const JsonValue field,
          FindField(name, "--key",
                    "; or leave such records out with --on-missing skip"));
      if (field.is_null()) return absl::NotFoundError(kNullKey);
      if (&name != &keys_.front()) key += options_.key_separator;
      key += field.text;
    }
    return absl::OkStatus();
  }

  absl::Status ExtractValue(std::string& value) {
    if (!std::exchange(value_is_chosen_, true)) ChooseValue();
    if (!value_name_) return WriteWholeRecord(value);
    absl::StatusOr<JsonValue> field =
        FindField(*value_name_, "--value",
                  "; or use --on-missing skip or --on-missing empty");
    const bool is_missing = absl::IsNotFound(field.status());
    const bool has_more = names_.size() > keys_.size() + (is_missing ? 0 : 1);
    const bool is_empty =
        is_missing && options_.on_missing == OnMissing::kEmpty;
    found_uneven_record_ |=
        takes_pairs_ && (has_more || (is_missing && !is_empty));
    if (takes_pairs_ && (has_more || (is_missing && !options_.on_missing))) {
      COPPICE_RETURN_IF_ERROR(WriteWholeRecord(value));
      return absl::InvalidArgumentError(Ambiguity(
          value, {{"--whole", "each value is a whole record"},
                  {OptionWith("--value", *value_name_) +
                       (options_.on_missing ? "" : " --on-missing empty"),
                   "it is that field alone"}}));
    }
    value = field.ok() ? std::move(field->text) : "";
    return is_empty ? absl::OkStatus() : field.status();
  }

  // The first record decides whether every value is one field or the whole
  // record, so that a store does not get a mixture.
  void ChooseValue() {
    takes_pairs_ = !whole_ && !value_name_ &&
                   used_fields_.size() == keys_.size() &&
                   names_.size() == keys_.size() + 1;
    for (size_t i = 0; takes_pairs_ && i < names_.size(); ++i) {
      if (std::ranges::count(used_fields_, i) == 0)
        value_name_ = names_[i] == "value_base64" ? "value" : names_[i];
    }
    Describe(keys_.empty()
                 ? "each member's name"
                 : "'" + Excerpt(absl::StrJoin(keys_, "' and '")) + "'",
             value_name_ ? "'" + Excerpt(*value_name_) + "'"
             : is_array_ ? "the whole array"
                         : "the whole object");
  }

  absl::Status WriteWholeRecord(std::string& json) const {
    json = is_array_ ? "[" : "{";
    for (size_t i = 0; i < names_.size(); ++i) {
      if (json.size() + values_[i].text.size() > format::kMaxValueBytes)
        return absl::InvalidArgumentError(kValueTooLong);
      if (i > 0) json.push_back(',');
      if (!is_array_) {
        AppendQuotedBytes(json, names_[i]);
        json.push_back(':');
      }
      if (values_[i].kind == JsonToken::kString) {
        AppendQuotedBytes(json, values_[i].text);
      } else {
        json += values_[i].text;
      }
    }
    json.push_back(is_array_ ? ']' : '}');
    return absl::OkStatus();
  }

  void Describe(std::string_view key, std::string_view value) {
    if (!reading_.key.empty()) return;
    reading_.key = key;
    reading_.value = value;
    if (holder_ != nullptr) reading_.format = holder_;
    if (!path_.empty()) reading_.format += " at " + Excerpt(*shape_);
  }

  Reading& reading_;
  TextInput& input_ = reading_.input;
  const ReadOptions& options_ = reading_.options;
  const JsonShape shape_;
  const std::vector<std::string> path_ = SplitJsonPointer(shape_.value_or(""));
  const bool is_a_guess_;
  const bool whole_;
  JsonOutline outline_{input_, options_};
  JsonParser parser_{input_, std::bind_front(&JsonOutline::Note, &outline_)};
  const char* holder_ = nullptr;  // What the path has led to.

  // There are no keys if a member's name is the key, and no value's name if the
  // value is the whole record.
  std::vector<std::string> keys_ = options_.keys;
  std::optional<std::string> value_name_ = options_.value;
  bool value_is_chosen_ = false;
  bool takes_pairs_ = false;
  bool found_uneven_record_ = false;

  // The current record, and its fields. An array's are named from 1.
  FileRecord record_;
  bool is_array_ = false;
  std::vector<std::string> names_;
  std::vector<JsonValue> values_;
  std::vector<size_t> used_fields_;
};

// Returns an input that holds the start of another, and lasts while that one is
// not read.
TextInput JsonSampleOf(TextInput& input) {
  const std::string_view text =
      input.Peek(kSampleBytes).substr(0, kSampleBytes);
  TextInput sample(ByteSource::Of(text, /*piece_bytes=*/16 << 10), "binary");
  sample.set_comment_mark(input.comment_mark());
  return sample;
}

}  // namespace

absl::Status ReadJson(Reading& reading, Format format) {
  TextInput& input = reading.input;
  const ReadOptions& options = reading.options;
  JsonShape shape = options.records;
  if (shape && !shape->empty() && !shape->starts_with('/')) {
    return absl::InvalidArgumentError(
        "--records takes a JSON Pointer, such as /data/items");
  }
  input.SkipBlankLines(" \t");
  const bool is_a_guess = !shape && format == Format::kJson;
  if (is_a_guess) {
    TextInput sample = JsonSampleOf(input);
    JsonOutline outline(input, options);
    for (JsonParser parser(sample); outline.values() < 2 && parser.Next();)
      outline.Note(parser.token());
    shape = *outline.Shapes().begin();
    COPPICE_RETURN_IF_ERROR(outline.Confirm(shape));
  }
  // Uneven lines with the default key may be a damaged dump.
  bool whole = options.whole;
  if (!whole && (shape || (!options.keys.empty() && !options.on_missing))) {
    TextInput sample = JsonSampleOf(input);
    Reading trial = {sample, options,
                     [](FileRecord&) { return absl::OkStatus(); }};
    JsonReader reader(trial, shape, is_a_guess, /*whole=*/false);
    reader.Read().IgnoreError();  // The real reading will meet any error.
    whole = reader.found_uneven_record();
  }
  return JsonReader(reading, shape, is_a_guess, whole).Read();
}

}  // namespace coppice::cli
