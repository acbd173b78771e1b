#include "tools/cli/formats/json_shape.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "tools/cli/formats/ambiguity.h"

namespace coppice::cli {
namespace {

std::string PointerTo(const std::string& name) {
  return "/" + absl::StrReplaceAll(name, {{"~", "~0"}, {"/", "~1"}});
}

}  // namespace

std::vector<std::string> SplitJsonPointer(const std::string& pointer) {
  if (!pointer.starts_with('/')) return {};
  std::vector<std::string> names = absl::StrSplit(pointer.substr(1), '/');
  for (std::string& name : names)
    absl::StrReplaceAll({{"~1", "/"}, {"~0", "~"}}, &name);
  return names;
}

bool NamesKey(const std::string& name, const std::string& key) {
  return absl::EqualsIgnoreCase(absl::StripSuffix(name, kBase64Suffix),
                                absl::StripSuffix(key, kBase64Suffix));
}

JsonOutline::JsonOutline(TextInput& input, const ReadOptions& options)
    : input_(input),
      start_(absl::StripTrailingAsciiWhitespace(
          std::string(input.Peek(100).substr(0, 100)))),
      has_keys_(!options.keys.empty()) {
  if (has_keys_) key_ = options.keys.front();
  if (key_.starts_with('/')) key_ = SplitJsonPointer(key_).front();
}

void JsonOutline::Note(const JsonToken& token) {
  constexpr size_t kMaxTables = 8;  // A few are enough to offer.
  if (token.kind == JsonToken::kEnd) {
    is_complete_ |= token.depth == 0;
  } else if (token.depth == 0) {
    if (++values_ == 1) top_ = token;
  } else if (values_ > 1 || top_.kind != JsonToken::kObject) {
    return;
  } else if (token.depth == 1) {
    ++members_;
    member_ = token;
    has_key_ |= NamesKey(token.name, key_);
    has_only_objects_ &= token.kind == JsonToken::kObject;
    has_only_fields_of_dump_ &= NamesKey(token.name, "key") ||
                                NamesKey(token.name, "value") ||
                                token.name.starts_with("coppice_");
  } else if (member_.kind == JsonToken::kObject) {
    has_object_with_key_ |= token.depth == 2 && NamesKey(token.name, key_);
  } else if (token.depth == 2 && token.opens()) {
    if (tables_.size() < kMaxTables) tables_.insert(PointerTo(member_.name));
  } else if (token.depth == 3 && NamesKey(token.name, key_) &&
             tables_with_key_.size() < kMaxTables) {
    tables_with_key_.insert(PointerTo(member_.name));
  }
}

std::set<JsonShape> JsonOutline::Shapes() const {
  const JsonShape records_at_top;
  if (values_ > 1 || !top_.opens()) return {records_at_top};
  if (top_.kind == JsonToken::kArray || members_ == 0) return {""};
  if (members_ == 1 && member_.kind == JsonToken::kArray && !has_key_)
    return {PointerTo(member_.name)};
  if (has_keys_) {
    std::set<JsonShape> shapes = tables_with_key_;
    if (has_key_) shapes.insert(records_at_top);
    if (has_only_objects_ && has_object_with_key_) shapes.insert("");
    if (!shapes.empty()) return shapes;
    // The key may be misspelled; reading these says which fields there are.
    return tables_.empty() ? std::set{records_at_top} : tables_;
  }
  if (has_only_fields_of_dump_) return {records_at_top};
  // A map of words may well hold "key", but a line of JSON Lines is short.
  constexpr uint64_t kMaxFields = 100;
  if (!has_key_ || member_.line != top_.line || members_ > kMaxFields)
    return {""};
  if (!is_complete_) return {records_at_top};
  return {records_at_top, ""};
}

absl::Status JsonOutline::Confirm(const JsonShape& shape) const {
  std::set<JsonShape> shapes = Shapes();
  shapes.insert(shape);
  if (shapes.size() == 1) return absl::OkStatus();
  std::vector<Alternative> readings;
  if (shapes.erase(std::nullopt) > 0)
    readings.push_back({"--format jsonl", "it is one record"});
  for (const JsonShape& holder : shapes) {
    readings.push_back({OptionWith("--records", *holder),
                        holder->empty() ? "it holds the records"
                                        : "that array holds the records"});
  }
  return input_.ErrorAt(line_, Ambiguity(start_, readings));
}

}  // namespace coppice::cli
