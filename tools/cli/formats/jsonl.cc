#include "tools/cli/formats/jsonl.h"

#include <chrono>
#include <optional>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "tools/cli/formats/json_text.h"
#include "tools/cli/formats/names.h"

namespace coppice::cli {
namespace {

// A line may hold the largest value in base64, plus room for any key.
constexpr size_t kMaxJsonValueBytes = format::kMaxValueBytes / 3 * 4 + 8;
constexpr size_t kMaxJsonLineBytes = kMaxJsonValueBytes + format::kMiB;

// These names are long so that no other file has such fields by chance.
constexpr char kKeyspaceField[] = "coppice_keyspace";
constexpr char kDeadlineField[] = "coppice_expires_ms";

class JsonlReader final : public RecordReader {
 public:
  JsonlReader(TextInput& input, const ReadOptions& options)
      : input_(input),
        key_name_(options.key.value_or("key")),
        value_name_(options.value) {}

  absl::StatusOr<bool> Next(Entry& record) override {
    while (input_.SkipBlankLines(" \t")) {
      const uint64_t line = input_.line();
      COPPICE_RETURN_IF_ERROR(input_.TakeLine(kMaxJsonLineBytes, text_));
      absl::Status status = fields_.Parse(text_);
      if (status.ok()) status = TakeExtras();
      // A keyspace by itself only says that it exists.
      if (status.ok() && fields_.names.empty() && !extras().keyspace.empty() &&
          !extras().deadline)
        continue;
      if (status.ok()) status = Extract(record);
      if (!status.ok())
        return input_.ErrorAt(line, std::string(status.message()));
      COPPICE_RETURN_IF_ERROR(CheckLimits(record, input_, line));
      return true;
    }
    return false;
  }

 private:
  struct Field {
    size_t index;
    bool base64;
  };

  // Moves our own fields out of the object. One that is null counts as missing.
  absl::Status TakeExtras() {
    RecordExtras extras;
    for (size_t i = fields_.names.size(); i-- > 0;) {
      const std::string& name = fields_.names[i];
      if (!name.starts_with("coppice_")) continue;
      const bool base64 = name == absl::StrCat(kKeyspaceField, "_base64");
      if (!base64 && name != kKeyspaceField && name != kDeadlineField) continue;
      if (fields_.is_string[i] || fields_.values[i] != "null") {
        COPPICE_RETURN_IF_ERROR(name == kDeadlineField
                                    ? ReadDeadline(i, extras)
                                    : ReadKeyspace({i, base64}, extras));
      }
      fields_.Erase(i);
    }
    set_extras(std::move(extras));
    return absl::OkStatus();
  }

  absl::Status ReadKeyspace(Field field, RecordExtras& extras) {
    if (!fields_.is_string[field.index] || !extras.keyspace.empty()) {
      return absl::InvalidArgumentError(absl::StrCat(
          "'", kKeyspaceField, "' must be a string, and be given once"));
    }
    COPPICE_RETURN_IF_ERROR(Decode(field, extras.keyspace));
    return DeclareKeyspace(extras.keyspace);
  }

  absl::Status ReadDeadline(size_t index, RecordExtras& extras) const {
    int64_t milliseconds = 0;
    // Data frames write whole numbers with a point, once a column has gaps.
    std::string_view text = fields_.values[index];
    if (text.ends_with(".0")) text.remove_suffix(2);
    if (!absl::SimpleAtoi({text.data(), text.size()}, &milliseconds)) {
      return absl::InvalidArgumentError(
          absl::StrCat("'", kDeadlineField,
                       "' is not a whole number of milliseconds since 1970"));
    }
    extras.deadline = Time(std::chrono::milliseconds(milliseconds));
    return absl::OkStatus();
  }

  absl::Status Extract(Entry& record) {
    if (fields_.names.empty())
      return absl::InvalidArgumentError("the object has no key");
    COPPICE_ASSIGN_OR_RETURN(const Field key, Find(key_name_, "--key"));
    if (!fields_.is_string[key.index] && fields_.values[key.index] == "null") {
      return absl::InvalidArgumentError("the key is null");
    }
    // The first object decides whether every value is one field or the whole
    // object, so that a store does not get a mixture.
    if (std::exchange(first_, false) && !value_name_ &&
        fields_.names.size() == 2) {
      value_name_ = fields_.names[1 - key.index];
      if (*value_name_ == "value_base64") value_name_ = "value";
      only_pairs_ = true;
    }
    if (only_pairs_ && fields_.names.size() > 2) {
      return absl::InvalidArgumentError(
          "this object has more fields than the first, which would be lost; "
          "pick one with --value");
    }
    COPPICE_RETURN_IF_ERROR(Decode(key, record.key));
    if (!value_name_) {
      record.value = fields_.Compact();
      return absl::OkStatus();
    }
    COPPICE_ASSIGN_OR_RETURN(const Field value, Find(*value_name_, "--value"));
    return Decode(value, record.value);
  }

  absl::StatusOr<Field> Find(const std::string& name,
                             const char* option) const {
    std::vector<size_t> found = FindName(fields_.names, name);
    const bool base64 = found.empty();
    if (base64) found = FindName(fields_.names, name + "_base64");
    if (found.size() == 1) return Field{found.front(), base64};
    return absl::InvalidArgumentError(
        absl::StrCat(found.empty() ? "no field is" : "several fields are",
                     " named '", name, "'; with ", option, ", pick one of ",
                     Excerpt(absl::StrJoin(fields_.names, ", "), 200)));
  }

  absl::Status Decode(Field field, std::string& out) const {
    const std::string& text = fields_.values[field.index];
    if (!field.base64) {
      out = text;
    } else if (!fields_.is_string[field.index] ||
               !absl::Base64Unescape(text, &out)) {
      return absl::InvalidArgumentError(absl::StrCat(
          "'", Excerpt(fields_.names[field.index]), "' is not base64"));
    }
    return absl::OkStatus();
  }

  TextInput& input_;
  const std::string key_name_;
  std::optional<std::string> value_name_;  // None for the whole object.
  bool first_ = true;
  bool only_pairs_ = false;
  std::string text_;
  JsonFields fields_;
};

class JsonlWriter final : public RecordWriter {
 public:
  explicit JsonlWriter(bool ascii) : ascii_(ascii) {}

  void Write(std::string_view key, std::string_view value,
             std::string& out) override {
    out.push_back('{');
    AppendField("key", key, out);
    out.push_back(',');
    AppendField("value", value, out);
    if (!keyspace_field_.empty()) out.append(",").append(keyspace_field_);
    if (deadline_)
      absl::StrAppend(&out, ",\"", kDeadlineField,
                      "\":", deadline_->time_since_epoch().count());
    out.append("}\n");
  }

  bool has_extras() const override { return true; }

  void StartKeyspace(std::string_view name, std::string& out) override {
    keyspace_field_.clear();
    AppendField(kKeyspaceField, name, keyspace_field_);
    absl::StrAppend(&out, "{", keyspace_field_, "}\n");
  }

  void SetDeadline(std::optional<Time> deadline) override {
    deadline_ = deadline;
  }

 private:
  void AppendField(const char* name, std::string_view bytes,
                   std::string& out) const {
    const size_t begin = out.size();
    if (IsUtf8(bytes)) {
      absl::StrAppend(&out, "\"", name, "\":");
      AppendJsonString(out, bytes, ascii_);
      // Escapes can make a huge value too long to load again.
      if (out.size() - begin <= kMaxJsonValueBytes) return;
      out.resize(begin);
    }
    absl::StrAppend(&out, "\"", name, "_base64\":\"",
                    absl::Base64Escape({bytes.data(), bytes.size()}), "\"");
  }

  const bool ascii_;
  std::string keyspace_field_;
  std::optional<Time> deadline_;
};

}  // namespace

std::unique_ptr<RecordReader> NewJsonlReader(TextInput& input,
                                             const ReadOptions& options) {
  return std::make_unique<JsonlReader>(input, options);
}

std::unique_ptr<RecordWriter> NewJsonlWriter(const WriteContext& context) {
  return std::make_unique<JsonlWriter>(context.escaping != EscapeFor::kFile);
}

}  // namespace coppice::cli
