#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "tools/cli/formats/json.h"
#include "tools/cli/formats/json_scanner.h"

namespace coppice::cli {
namespace {

class JsonWriter final : public RecordWriter {
 public:
  JsonWriter(const WriteContext& context, bool as_array)
      : context_(context), as_array_(as_array) {}

  void Begin(std::string& out) override {
    if (as_array_) out.push_back('[');
  }

  void Write(std::string_view key, std::string_view value,
             std::string& out) override {
    OpenObject(out);
    AppendField("key", key, out);
    if (context_.with_values) {
      out.push_back(',');
      AppendField("value", value, out);
    }
    if (context_.with_edits) absl::StrAppend(&out, ",\"edits\":", edits());
    if (!keyspace_field_.empty()) out.append(",").append(keyspace_field_);
    if (deadline_ && context_.with_deadlines)
      absl::StrAppend(&out, ",\"", kDeadlineField,
                      "\":", deadline_->time_since_epoch().count());
    CloseObject(out);
  }

  void End(std::string& out, Warnings& /*warnings*/) override {
    if (as_array_) out.append("\n]\n");
  }

  void StartKeyspace(std::string_view name, std::string& out) override {
    keyspace_field_.clear();
    AppendField(kKeyspaceField, name, keyspace_field_);
    OpenObject(out);
    out.append(keyspace_field_);
    CloseObject(out);
  }

  void SetDeadline(std::optional<Time> deadline) override {
    deadline_ = deadline;
  }

 private:
  void OpenObject(std::string& out) {
    if (as_array_) out.append(std::exchange(first_, false) ? "\n" : ",\n");
    out.push_back('{');
  }

  void CloseObject(std::string& out) const {
    out.append(as_array_ ? "}" : "}\n");
  }

  void AppendField(const char* name, std::string_view bytes,
                   std::string& out) const {
    const size_t begin = out.size();
    if (IsUtf8(bytes)) {
      absl::StrAppend(&out, "\"", name, "\":");
      AppendJsonString(out, bytes,
                       /*ascii=*/context_.escaping != EscapeFor::kFile);
      // Escapes can make a huge value too long to load again.
      if (out.size() - begin <= kMaxJsonValueBytes) return;
      out.resize(begin);
    }
    absl::StrAppend(&out, "\"", name, "_base64\":\"",
                    absl::Base64Escape({bytes.data(), bytes.size()}), "\"");
  }

  const WriteContext context_;
  const bool as_array_;
  bool first_ = true;
  std::string keyspace_field_;
  std::optional<Time> deadline_;
};

}  // namespace

std::unique_ptr<RecordWriter> NewJsonWriter(const WriteContext& context,
                                            bool as_array) {
  return std::make_unique<JsonWriter>(context, as_array);
}

}  // namespace coppice::cli
