#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "format/base/status.h"
#include "tools/cli/formats/json.h"
#include "tools/cli/formats/json_fields.h"
#include "tools/cli/formats/json_shape.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

class JsonReader final : public RecordReader {
 public:
  JsonReader(TextInput& input, JsonShape shape, const ReadOptions& options,
             bool whole, Warnings& warnings)
      : input_(input),
        scanner_(input),
        walk_(scanner_, std::move(shape)),
        options_(options),
        warnings_(warnings),
        value_name_(options.value),
        whole_(whole) {
    input_.SkipBlankLines(" \t");
    mutable_reading().format = walk_.shape().path ? "JSON" : "JSON Lines";
  }

  absl::StatusOr<bool> Next(Entry& record) override {
    while (true) {
      const absl::StatusOr<bool> more = walk_.Next();
      if (!more.ok()) return Error(input_.line(), more.status());
      if (!*more) return Finish();
      scanner_.Peek();
      const uint64_t line = input_.line();
      absl::StatusOr<bool> is_record = ReadRecord(record);
      if (absl::IsNotFound(is_record.status()) &&
          options_.on_missing == OnMissing::kSkip) {
        ++mutable_reading().incomplete_records;
        continue;
      }
      if (!is_record.ok()) return Error(line, is_record.status());
      if (!*is_record) continue;
      COPPICE_RETURN_IF_ERROR(CheckLimits(record, input_, line));
      return true;
    }
  }

  // Returns whether an error arose because the first record was taken for a
  // pair, and a later one is none.
  bool found_uneven_records() const { return found_uneven_records_; }

 private:
  absl::Status Error(uint64_t line, const absl::Status& problem) {
    // If the text was cut short, bad JSON is only the symptom.
    if (!input_.status().ok() && input_.Peek(2).size() < 2)
      return input_.status();
    // The end of the text lies past its last line.
    const uint64_t reached =
        input_.line() - (input_.Peek().empty() && input_.line() > 1 ? 1 : 0);
    const bool is_syntax = absl::StartsWith(problem.message(), "bad JSON");
    return input_.ErrorAt(
        std::min(line, reached),
        absl::StrCat(problem.message(),
                     is_syntax && reached > line
                         ? absl::StrCat(" (by line ", reached, ")")
                         : ""));
  }

  absl::StatusOr<bool> Finish() {
    const JsonShape& shape = walk_.shape();
    if (shape.is_a_guess && walk_.other_values() > 0) {
      warnings_.push_back(
          absl::StrCat("the records were taken from ", shape.pointer, ", and ",
                       Counted(walk_.other_values(), "other member"),
                       " left out; --records chooses"));
    }
    return false;
  }

  // Returns false if what it read is no record. A missing field is NotFound.
  absl::StatusOr<bool> ReadRecord(Entry& record) {
    set_extras({});
    const std::string* const member = walk_.member_name();
    const bool has_fields = scanner_.Peek() == '{' || scanner_.Peek() == '[';
    const bool wants_fields = !options_.keys.empty() || options_.value;
    if (!wants_fields && walk_.shape().path &&
        (member != nullptr || (!has_fields && !options_.whole))) {
      COPPICE_RETURN_IF_ERROR(member != nullptr ? ReadMember(*member, record)
                                                : ReadBareKey(record));
      return true;
    }
    if (!has_fields) {
      JsonValue scalar;
      COPPICE_RETURN_IF_ERROR(scanner_.TakeValue(scalar));
      return absl::NotFoundError(
          "expected a JSON object (see --format, --records and --on-missing)");
    }
    if (!walk_.shape().path && input_.Peek(2).starts_with("[{")) {
      return absl::InvalidArgumentError(
          "expected one JSON object a line; for one array of them, use "
          "--format json");
    }
    if (std::exchange(is_first_, false) && options_.keys.empty() &&
        member == nullptr)
      keys_ = {scanner_.Peek() == '[' ? "1" : "key"};
    COPPICE_RETURN_IF_ERROR(ReadFields(scanner_, keys_, fields_));
    COPPICE_ASSIGN_OR_RETURN(RecordExtras found, TakeExtras(fields_));
    set_extras(std::move(found));
    if (!extras().keyspace.empty()) {
      COPPICE_RETURN_IF_ERROR(DeclareKeyspace(extras().keyspace));
      // A keyspace by itself only says that it exists.
      if (fields_.names.empty() && !extras().deadline) return false;
    }
    COPPICE_RETURN_IF_ERROR(ExtractKey(member, record.key));
    COPPICE_RETURN_IF_ERROR(ExtractValue(record.value));
    return true;
  }

  absl::Status ReadMember(const std::string& name, Entry& record) {
    JsonValue value;
    COPPICE_RETURN_IF_ERROR(scanner_.TakeValue(value));
    record = {name, std::move(value.text)};
    Describe("each member's name", "its value");
    return absl::OkStatus();
  }

  absl::Status ReadBareKey(Entry& record) {
    JsonValue key;
    COPPICE_RETURN_IF_ERROR(scanner_.TakeKey(key));
    if (key.is_null()) return NullKeyError();
    record = {std::move(key.text), ""};
    Describe("each item", "empty");
    return absl::OkStatus();
  }

  static absl::Status NullKeyError() {
    return absl::NotFoundError(
        "the key is null; --on-missing skip leaves such records out");
  }

  absl::Status ExtractKey(const std::string* member, std::string& key) {
    key = keys_.empty() ? *member : "";
    if (fields_.names.empty() && !keys_.empty())
      return absl::NotFoundError(
          "the object has no key; --on-missing skip leaves such records out");
    key_fields_.clear();
    for (const std::string& name : keys_) {
      const absl::StatusOr<FoundField> field =
          FindField(fields_, name, "--key");
      if (!field.ok())
        return WithAdvice(field.status(),
                          "; or leave such records out with --on-missing skip");
      if (field->value.is_null()) return NullKeyError();
      if (&name != &keys_.front()) key += options_.key_separator;
      key += field->value.text;
      if (field->index) key_fields_.push_back(*field->index);
    }
    return absl::OkStatus();
  }

  absl::Status ExtractValue(std::string& value) {
    if (!std::exchange(value_is_chosen_, true)) ChooseValue();
    if (only_pairs_ && fields_.names.size() > keys_.size() + 1) {
      found_uneven_records_ = true;
      return absl::InvalidArgumentError(
          "this object has more fields than the first, which would be lost; "
          "keep them with --whole, or pick one with --value");
    }
    if (!value_name_) {
      value = fields_.Compact();
      return absl::OkStatus();
    }
    absl::StatusOr<FoundField> field =
        FindField(fields_, *value_name_, "--value");
    value = field.ok() ? std::move(field->value.text) : "";
    if (field.ok() || (absl::IsNotFound(field.status()) &&
                       options_.on_missing == OnMissing::kEmpty))
      return absl::OkStatus();
    found_uneven_records_ = only_pairs_;
    return WithAdvice(field.status(),
                      "; or use --on-missing skip or --on-missing empty");
  }

  // The first record decides whether every value is one field or the whole
  // object, so that a store does not get a mixture.
  void ChooseValue() {
    only_pairs_ = !whole_ && !value_name_ &&
                  key_fields_.size() == keys_.size() &&
                  fields_.names.size() == keys_.size() + 1;
    for (size_t i = 0; only_pairs_ && i < fields_.names.size(); ++i) {
      if (std::ranges::find(key_fields_, i) == key_fields_.end())
        value_name_ =
            fields_.names[i] == "value_base64" ? "value" : fields_.names[i];
    }
    Describe(keys_.empty()
                 ? "each member's name"
                 : "'" + Excerpt(absl::StrJoin(keys_, "' and '")) + "'",
             value_name_        ? "'" + Excerpt(*value_name_) + "'"
             : fields_.is_array ? "the whole array"
                                : "the whole object");
  }

  static absl::Status WithAdvice(const absl::Status& error,
                                 const char* advice) {
    return absl::IsNotFound(error)
               ? absl::NotFoundError(absl::StrCat(error.message(), advice))
               : error;
  }

  void Describe(std::string_view key, std::string_view value) {
    Reading& reading = mutable_reading();
    if (!reading.key.empty()) return;
    reading.key = key;
    reading.value = value;
    if (!walk_.shape().path) return;
    const std::string& pointer = walk_.shape().pointer;
    reading.format = absl::StrCat(
        walk_.member_name() != nullptr ? "a JSON object" : "a JSON array",
        pointer.empty() ? "" : " at ", Excerpt(pointer));
  }

  TextInput& input_;
  JsonScanner scanner_;
  JsonWalk walk_;
  const ReadOptions& options_;
  Warnings& warnings_;

  std::vector<std::string> keys_ =
      options_.keys;  // It is empty if a member's name is the key.
  std::optional<std::string>
      value_name_;  // There is none for the whole object.
  const bool whole_;
  bool is_first_ = true;
  bool value_is_chosen_ = false;
  bool only_pairs_ = false;
  bool found_uneven_records_ = false;

  JsonFields fields_;
  std::vector<size_t> key_fields_;
};

bool SampleHasUnevenRecords(const Sample& sample, const Dialect& dialect,
                            const JsonShape& shape,
                            const ReadOptions& options) {
  TextInput input = sample.Read(dialect.comment_mark);
  Warnings ignored;
  JsonReader trial(input, shape, options, /*whole=*/false, ignored);
  for (Entry record; trial.Next(record).value_or(false);) {
  }
  return trial.found_uneven_records();
}

}  // namespace

absl::StatusOr<std::unique_ptr<RecordReader>> NewJsonReader(
    TextInput& input, const Sample& sample, const Dialect& dialect,
    const ReadOptions& options, Warnings& warnings) {
  COPPICE_ASSIGN_OR_RETURN(JsonShape shape,
                           DetectJsonShape(sample, dialect, options, warnings));
  // Uneven lines stay an error, since they may be a damaged dump.
  const bool whole =
      options.whole ||
      (shape.path && SampleHasUnevenRecords(sample, dialect, shape, options));
  return std::make_unique<JsonReader>(input, std::move(shape), options, whole,
                                      warnings);
}

}  // namespace coppice::cli
