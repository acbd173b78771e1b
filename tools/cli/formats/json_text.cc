#include "tools/cli/formats/json_text.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <utility>

#include "absl/strings/str_cat.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {
namespace {

using Json = nlohmann::json;

// Rewrites a value without spaces. Parsing by events keeps numbers as
// they were typed, and builds no tree.
class Compactor final : public nlohmann::json_sax<Json> {
 public:
  explicit Compactor(JsonValue& value) : value_(value) {}

  const std::string& problem() const { return problem_; }

  bool null() override { return Add("null"); }
  bool boolean(bool value) override { return Add(value ? "true" : "false"); }
  // The parser calls this only after a minus sign, so a zero was typed as "-0".
  bool number_integer(number_integer_t value) override {
    return Add(value == 0 ? "-0" : absl::StrCat(value));
  }
  bool number_unsigned(number_unsigned_t value) override {
    return Add(absl::StrCat(value));
  }
  bool number_float(number_float_t /*value*/, const string_t& text) override {
    return Add(text);
  }
  bool binary(binary_t& /*value*/) override { return false; }

  bool string(string_t& text) override {
    if (!value_.text.empty()) return AddQuoted(text);
    value_ = {.text = std::move(text), .is_string = true};
    return true;
  }

  bool key(string_t& name) override {
    return AddQuoted(name) && Punctuate(':');
  }
  bool start_object(size_t /*size*/) override { return Add("{"); }
  bool end_object() override { return Punctuate('}'); }
  bool start_array(size_t /*size*/) override { return Add("["); }
  bool end_array() override { return Punctuate(']'); }

  bool parse_error(size_t /*position*/, const std::string& /*token*/,
                   const Json::exception& error) override {
    std::string_view reason = error.what();
    const size_t dash = reason.find(" - ");
    reason.remove_prefix(dash == std::string_view::npos ? reason.find(' ') + 1
                                                        : dash + 3);
    problem_ = absl::StrCat("bad JSON: ",
                            Excerpt(reason.substr(0, reason.find(';')), 120));
    return false;
  }

 private:
  bool Add(std::string_view text) {
    std::string& value = value_.text;
    if (!value.empty() &&
        std::string_view("{[:").find(value.back()) == std::string_view::npos) {
      value.push_back(',');
    }
    value.append(text);
    return true;
  }

  bool AddQuoted(const std::string& text) {
    Add("");
    AppendJsonString(value_.text, text);
    return true;
  }

  bool Punctuate(char mark) {
    value_.text.push_back(mark);
    return true;
  }

  JsonValue& value_;
  std::string problem_;
};

bool IsPlainString(std::string_view json) {
  if (json.size() < 2 || json.front() != '"' || json.back() != '"')
    return false;
  json = json.substr(1, json.size() - 2);
  return std::ranges::none_of(json,
                              [](char c) {
                                return c == '"' || c == '\\' ||
                                       static_cast<uint8_t>(c) < ' ';
                              }) &&
         IsUtf8(json);
}

bool IsPlainNumber(std::string_view json) {
  return !json.empty() && json.front() != '0' &&
         std::ranges::all_of(json, [](char c) { return c >= '0' && c <= '9'; });
}

}  // namespace

void AppendJsonString(std::string& out, std::string_view text, bool ascii) {
  const bool plain = std::all_of(text.begin(), text.end(), [](char c) {
    return c >= ' ' && c <= '~' && c != '"' && c != '\\';
  });
  if (plain) {
    out.append("\"").append(text).append("\"");
    return;
  }
  std::string valid;
  while (!text.empty()) {
    const size_t size = ValidUtf8Size(text);
    valid.append(text.substr(0, size));
    if (size == text.size()) break;
    AppendByteEscape(valid, text[size]);
    text.remove_prefix(size + 1);
  }
  out += Json(std::move(valid)).dump(-1, ' ', ascii);
}

absl::Status JsonValue::Decode() {
  // Most values need no parser, and no copy.
  is_string = IsPlainString(text);
  if (is_string) {
    text.pop_back();
    text.erase(0, 1);
  }
  if (is_string || IsPlainNumber(text)) return absl::OkStatus();
  const std::string json = std::exchange(text, {});
  Compactor compactor(*this);
  if (Json::sax_parse(json, &compactor)) return absl::OkStatus();
  return absl::InvalidArgumentError(compactor.problem());
}

void JsonValue::AppendAsJson(std::string& out) const {
  if (is_string) {
    AppendJsonString(out, text);
  } else {
    out += text;
  }
}

std::string JsonFields::Compact() const {
  std::string json = is_array ? "[" : "{";
  for (size_t i = 0; i < names.size(); ++i) {
    if (i > 0) json.push_back(',');
    if (!is_array) {
      AppendJsonString(json, names[i]);
      json.push_back(':');
    }
    values[i].AppendAsJson(json);
  }
  json.push_back(is_array ? ']' : '}');
  return json;
}

}  // namespace coppice::cli
