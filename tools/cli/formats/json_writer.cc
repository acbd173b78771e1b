#include <utf8proc.h>

#include <boost/json/serializer.hpp>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "tools/cli/formats/json.h"

namespace coppice::cli {
namespace {

// Escapes the characters that are not ASCII, since some control a terminal.
void EscapeUnicodeFrom(size_t begin, std::string& json) {
  const std::basic_string<uint8_t> text(json.begin() + begin, json.end());
  json.resize(begin);
  for (size_t at = 0; at < text.size();) {
    int32_t code = 0;
    at += utf8proc_iterate(&text[at], text.size() - at, &code);
    if (code < 0x7F) {
      json.push_back(static_cast<char>(code));
    } else if (code < 0x10000) {
      absl::StrAppendFormat(&json, "\\u%04x", code);
    } else {
      absl::StrAppendFormat(&json, "\\u%04x\\u%04x", 0xD7C0 + (code >> 10),
                            0xDC00 + (code & 0x3FF));
    }
  }
}

class JsonWriter final : public RecordWriter {
 public:
  JsonWriter(const WriteContext& context, bool as_array)
      : context_(context), as_array_(as_array) {}

  void Begin(std::string& out) override {
    if (as_array_) out.push_back('[');
  }

  void Write(const PrintedRecord& record, std::string& out) override {
    OpenObject(out);
    AppendField("key", record.key, out);
    if (context_.with_values)
      AppendField("value", record.value, out.append(","));
    if (context_.with_edits) absl::StrAppend(&out, ",\"edits\":", record.edits);
    if (!keyspace_field_.empty()) out.append(",").append(keyspace_field_);
    if (record.deadline && context_.with_deadlines)
      absl::StrAppend(&out, ",\"", kDeadlineField,
                      "\":", record.deadline->time_since_epoch().count());
    out.append(as_array_ ? "}" : "}\n");
  }

  void End(std::string& out) override {
    if (as_array_) out.append("\n]\n");
  }

  void StartKeyspace(std::string_view name, std::string& out) override {
    keyspace_field_.clear();
    AppendField(kKeyspaceField, name, keyspace_field_);
    OpenObject(out);
    out.append(keyspace_field_).append(as_array_ ? "}" : "}\n");
  }

 private:
  void OpenObject(std::string& out) {
    if (as_array_) out.append(std::exchange(first_, false) ? "\n" : ",\n");
    out.push_back('{');
  }

  void AppendField(const char* name, std::string_view bytes,
                   std::string& out) const {
    AppendJsonField(name, bytes, context_.escaping, out);
  }

  const WriteContext context_;
  const bool as_array_;
  bool first_ = true;
  std::string keyspace_field_;
};

}  // namespace

void AppendQuotedBytes(std::string& out, std::string_view bytes) {
  boost::json::serializer serializer;
  serializer.reset(bytes);
  for (char buffer[1024]; !serializer.done();)
    out.append(buffer, serializer.read(buffer).size());
}

bool AppendJsonString(std::string& out, std::string_view text) {
  // A short word is copied in less time than the serializer takes to start.
  const auto is_plain = [](char c) {
    return c >= ' ' && c <= '~' && c != '"' && c != '\\';
  };
  if (text.size() < 32 && std::ranges::all_of(text, is_plain)) {
    out.append("\"").append(text).push_back('"');
    return true;
  }
  if (!IsUtf8(text)) return false;
  AppendQuotedBytes(out, text);
  return true;
}

void AppendJsonField(const char* name, std::string_view bytes,
                     EscapeFor escaping, std::string& out) {
  const size_t begin = out.size();
  absl::StrAppend(&out, "\"", name, "\":");
  // Escapes can make a huge value too long to load again.
  if (!AppendJsonString(out, bytes) ||
      out.size() - begin > kMaxJsonValueBytes) {
    out.resize(begin);
    absl::StrAppend(&out, "\"", name, kBase64Suffix, "\":\"",
                    absl::Base64Escape({bytes.data(), bytes.size()}), "\"");
  }
  if (escaping != EscapeFor::kFile) EscapeUnicodeFrom(begin, out);
}

std::unique_ptr<RecordWriter> NewJsonWriter(const WriteContext& context,
                                            bool as_array) {
  return std::make_unique<JsonWriter>(context, as_array);
}

}  // namespace coppice::cli
