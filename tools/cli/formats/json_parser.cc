#include "tools/cli/formats/json_parser.h"

#include <boost/json/basic_parser_impl.hpp>

#include "absl/strings/str_cat.h"

namespace coppice::cli {

// Turns the events of Boost's parser into tokens.
struct JsonTokenCollector {
  using Error = boost::json::error_code&;
  using Text = boost::json::string_view;
  using enum JsonToken::Kind;

  // NOLINTBEGIN(readability-identifier-naming): Boost chooses these names.
  static constexpr size_t max_array_size = SIZE_MAX;
  static constexpr size_t max_object_size = SIZE_MAX;
  static constexpr size_t max_string_size = SIZE_MAX;
  static constexpr size_t max_key_size = format::kMaxKeyBytes;
  // NOLINTEND(readability-identifier-naming)

  bool on_document_begin(Error) { return true; }
  bool on_document_end(Error) { return true; }
  bool on_comment_part(Text, Error) { return true; }
  bool on_comment(Text, Error) { return true; }
  bool on_object_begin(Error) { return Add(kObject, "{"); }
  bool on_object_end(size_t, Error) { return Add(kEnd, "}"); }
  bool on_array_begin(Error) { return Add(kArray, "["); }
  bool on_array_end(size_t, Error) { return Add(kEnd, "]"); }
  bool on_key_part(Text text, size_t, Error) { return AddToName(text); }
  bool on_key(Text text, size_t, Error) { return AddToName(text); }
  bool on_string_part(Text text, size_t, Error) { return Part(kString, text); }
  bool on_string(Text text, size_t, Error) { return Add(kString, text); }
  bool on_number_part(Text text, Error) { return Part(kLiteral, text); }
  bool on_int64(int64_t, Text text, Error) { return Add(kLiteral, text); }
  bool on_uint64(uint64_t, Text text, Error) { return Add(kLiteral, text); }
  bool on_double(double, Text text, Error) { return Add(kLiteral, text); }
  bool on_bool(bool is, Error) { return Add(kLiteral, is ? "true" : "false"); }
  bool on_null(Error) { return Add(kLiteral, "null"); }

  bool AddToName(Text text) {
    next.name.append(text.data(), text.size());
    next.is_member = true;
    return true;
  }

  bool Part(JsonToken::Kind kind, Text text) {
    Add(kind, text);
    tokens.back().is_unfinished = true;
    return true;
  }

  bool Add(JsonToken::Kind kind, Text text) {
    if (!std::exchange(tokens.back().is_unfinished, false)) {
      if (kind == kEnd) {
        item_counts.pop_back();
      } else if (!next.is_member && !item_counts.empty()) {
        next.name = std::to_string(item_counts.back()++);
      }
      next.kind = kind;
      next.depth = item_counts.size();
      next.line = input.line();
      if (next.opens()) item_counts.push_back(0);
      tokens.push_back(std::move(next));
      next.name.clear();
      next.is_member = false;
    }
    tokens.back().text.append(text.data(), text.size());
    return true;
  }

  const TextInput& input;
  std::deque<JsonToken>& tokens;
  JsonToken next = {};
  std::vector<uint64_t> item_counts = {};  // One for each open container.
};

struct JsonParser::Boost : boost::json::basic_parser<JsonTokenCollector> {
  using basic_parser::basic_parser;
};

// The parser recurses, so depth is limited. The input checks the encoding.
JsonParser::JsonParser(TextInput& input,
                       std::function<void(const JsonToken&)> observer)
    : input_(input),
      observer_(std::move(observer)),
      boost_(new Boost({.max_depth = 1000, .allow_invalid_utf8 = true},
                       JsonTokenCollector{input, tokens_})) {}

JsonParser::~JsonParser() = default;

bool JsonParser::Next(size_t max_depth) {
  do {
    for (const uint64_t end = bytes_read_ + kMaxJsonValueBytes;
         tokens_.size() < 2; tokens_.front().text.clear()) {
      if (token().is_unfinished && bytes_read_ > end)
        return Fail(token().line, kValueTooLong);
      if (!ParsePiece()) return false;
    }
    tokens_.pop_front();
    if (observer_) observer_(token());
  } while (token().depth > max_depth);
  return status_.ok();
}

bool JsonParser::Seek(std::span<const std::string> path) {
  for (size_t max_depth = path.size(); Next(max_depth);) {
    const size_t depth = token().depth;
    const bool is_on_path = token().kind != JsonToken::kEnd &&
                            (depth == 0 || token().name == path[depth - 1]);
    if (is_on_path && depth == path.size()) return true;
    max_depth = is_on_path ? depth + 1 : depth;
  }
  return false;
}

JsonValue JsonParser::TakeValue(size_t max_bytes, const char* too_long) {
  const JsonToken::Kind kind = token().kind;
  const uint64_t line = token().line;
  const size_t depth = token().depth;
  const uint64_t end = bytes_read_ + max_bytes;
  std::string value;
  for (bool continues = false; status_.ok();) {
    const JsonToken& part = token();
    if (part.depth > depth && part.kind != JsonToken::kEnd && !continues) {
      if (value.back() != '{' && value.back() != '[') value.push_back(',');
      if (part.is_member) AppendQuotedBytes(value, part.name);
      if (part.is_member) value.push_back(':');
    }
    if (part.depth > depth && part.kind == JsonToken::kString) {
      const size_t joint = value.size() - 1;
      AppendQuotedBytes(value, part.text);
      if (continues) value.erase(joint, 2);  // Two quotes meet there.
    } else {
      value += part.text;
    }
    tokens_.front().text.clear();
    continues = part.is_unfinished;
    if (part.depth == depth && !part.opens() && !continues) break;
    // By doubling, the text could come to take three times the limit.
    if (value.size() > max_bytes / 4) value.reserve(max_bytes + format::kMiB);
    if (bytes_read_ > end) Fail(line, too_long);
    continues ? ParsePiece() : Next();
  }
  return {kind, std::move(value)};
}

// A piece lies within a line, so the input knows the line of each token.
bool JsonParser::ParsePiece() {
  // Boost 1.81 overruns its buffer if it resumes within a \u escape, and the
  // rest of the string fills that buffer.
  constexpr size_t kPieceBytes = BOOST_JSON_STACK_BUFFER_SIZE / 2;
  if (!status_.ok()) return false;
  if (starts_line_) input_.SkipBlankLines(" \t");
  std::string_view piece = input_.Peek(kPieceBytes).substr(0, kPieceBytes);
  if (piece.empty()) {
    status_ = input_.status();
    if (boost_->handler().item_counts.empty()) return false;
    return Fail(input_.line() - (starts_line_ ? 1 : 0),
                "bad JSON: the text ends before the value does");
  }
  piece = piece.substr(0, std::min(piece.find('\n'), piece.size()) + 1);
  boost::json::error_code error;
  const size_t used =
      boost_->write_some(/*more=*/true, piece.data(), piece.size(), error);
  if (error == boost::json::error::key_too_large)
    return Fail(input_.line(), kKeyTooLong);
  if (error) {
    const std::string_view read = piece.substr(0, used + 1);
    if (read.ends_with('\n'))
      return Fail(input_.line(),
                  "bad JSON: a quote that is not closed on its line, or a "
                  "value that is cut short");
    return Fail(
        input_.line(),
        absl::StrCat("bad JSON: ", error.message(), " at the end of '",
                     Excerpt(read.substr(used - std::min<size_t>(used, 30))),
                     "'"));
  }
  if (boost_->done()) boost_->reset();
  bytes_read_ += used;
  starts_line_ = piece.substr(0, used).ends_with('\n');
  input_.Skip(starts_line_ ? used - 1 : used);
  return !starts_line_ || input_.TakeLineEnd();
}

bool JsonParser::Fail(uint64_t line, const std::string& problem) {
  status_.Update(input_.ErrorAt(line, problem));
  return false;
}

}  // namespace coppice::cli
