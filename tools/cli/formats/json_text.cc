#include "tools/cli/formats/json_text.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <utility>

#include "absl/strings/str_cat.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {
namespace {

using Json = nlohmann::json;

// Collects the outermost object's fields. Parsing by events keeps numbers as
// they were typed, and builds no tree.
class FieldCollector final : public nlohmann::json_sax<Json> {
 public:
  explicit FieldCollector(JsonFields& fields) : fields_(fields) {}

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
    if (depth_ != 1) return AddQuoted(text);
    fields_.values.back().swap(text);
    fields_.is_string.back() = true;
    return true;
  }

  bool key(string_t& name) override {
    if (depth_ > 1) return AddQuoted(name) && Punctuate(':', 0);
    fields_.names.push_back(std::move(name));
    fields_.values.emplace_back();
    fields_.is_string.push_back(false);
    return true;
  }

  bool start_object(size_t /*size*/) override {
    if (depth_ == 0) return ++depth_ == 1;
    return Add("") && Punctuate('{', 1);
  }
  bool end_object() override { return depth_ == 1 || Punctuate('}', -1); }
  bool start_array(size_t /*size*/) override {
    return Add("") && Punctuate('[', 1);
  }
  bool end_array() override { return Punctuate(']', -1); }

  bool parse_error(size_t position, const std::string& /*token*/,
                   const Json::exception& error) override {
    std::string_view reason = error.what();
    const size_t dash = reason.find(" - ");
    reason.remove_prefix(dash == std::string_view::npos ? reason.find(' ') + 1
                                                        : dash + 3);
    problem_ = absl::StrCat("bad JSON at byte ", position, ": ",
                            Excerpt(reason.substr(0, reason.find(';')), 120));
    return false;
  }

 private:
  bool Add(std::string_view text) {
    if (depth_ == 0) return false;
    std::string& value = fields_.values.back();
    if (!value.empty() &&
        std::string_view("{[:").find(value.back()) == std::string_view::npos) {
      value.push_back(',');
    }
    value.append(text);
    return true;
  }

  bool AddQuoted(const std::string& text) {
    if (!Add("")) return false;
    AppendJsonString(fields_.values.back(), text);
    return true;
  }

  bool Punctuate(char mark, int depth_change) {
    fields_.values.back().push_back(mark);
    depth_ += depth_change;
    return true;
  }

  JsonFields& fields_;
  int64_t depth_ = 0;
  std::string problem_ =
      "expected one JSON object a line "
      "(`jq -c '.[]'` turns an array into that)";
};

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

absl::Status JsonFields::Parse(std::string_view text) {
  names.clear();
  values.clear();
  is_string.clear();
  FieldCollector collector(*this);
  if (Json::sax_parse(text, &collector)) return absl::OkStatus();
  return absl::InvalidArgumentError(collector.problem());
}

std::string JsonFields::Compact() const {
  std::string json = "{";
  for (size_t i = 0; i < names.size(); ++i) {
    if (i > 0) json.push_back(',');
    AppendJsonString(json, names[i]);
    json.push_back(':');
    if (is_string[i]) {
      AppendJsonString(json, values[i]);
    } else {
      json += values[i];
    }
  }
  return json + '}';
}

}  // namespace coppice::cli
