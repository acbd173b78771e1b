#ifndef COPPICE_TOOLS_CLI_TEXT_TEXT_INPUT_H_
#define COPPICE_TOOLS_CLI_TEXT_TEXT_INPUT_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "tools/cli/text/byte_source.h"
#include "tools/cli/text/decoder.h"

namespace coppice::cli {

// Returns whether a line starts with `mark`, as set_comment_mark() has it.
inline bool HasMark(std::string_view line, std::string_view mark) {
  return !mark.empty() &&
         (line.starts_with(mark) ||
          line == mark.substr(0, mark.find_last_not_of(' ') + 1));
}

// Gives parsers a file as UTF-8 in which every line, even the last, has an end.
// That is LF, CRLF or a lone CR.
//
// It holds a small window and never a whole line. A problem with the file cuts
// the text short, and is then reported by status() and by Error(), with the
// line that the parser has reached.
class TextInput {
 public:
  explicit TextInput(std::unique_ptr<ByteSource> source,
                     std::optional<std::string> encoding = std::nullopt,
                     bool has_encoding_option = true)
      : source_(std::move(source)),
        encoding_(std::move(encoding)),
        has_encoding_option_(has_encoding_option) {}

  // Returns the unread text: at least `min_bytes`, unless the text ends first.
  std::string_view Peek(size_t min_bytes = 1) {
    if (text_.size() - position_ < min_bytes) Fill(min_bytes);
    return std::string_view(text_).substr(position_);
  }

  // Returns the rest of the line, or its start if it is long.
  std::string_view PeekLine();

  // Neither of these may consume a line's end, or line() would be wrong.
  void Skip(size_t size) { position_ += size; }
  bool Take(std::string_view token) {
    if (!Peek(token.size()).starts_with(token)) return false;
    Skip(token.size());
    return true;
  }

  // Returns the line end that comes next, or an empty string.
  std::string_view PeekLineEnd();
  bool AtLineEnd() { return !PeekLineEnd().empty(); }
  bool TakeLineEnd();

  // Makes a lone CR part of its line.
  void KeepLoneReturns() { keeps_lone_returns_ = true; }
  // Returns whether the file's last line had no end, once Peek() has got there.
  bool added_line_end() const { return added_line_end_; }

  // Moves text to `out`, up to the line's end or a character for which
  // `is_stop` is true. Returns false if `out` would then hold over `max_bytes`.
  template <typename IsStop>
  bool TakeUntil(IsStop is_stop, size_t max_bytes, std::string& out) {
    const auto may_stop = [&is_stop](char c) {
      return c == '\n' || c == '\r' || is_stop(c);
    };
    for (std::string_view text = Peek(); !text.empty(); text = Peek()) {
      const size_t size = std::ranges::find_if(text, may_stop) - text.begin();
      if (!TakeBytes(size, max_bytes, out)) return false;
      if (size == text.size()) continue;
      if (text[size] != '\r' || AtLineEnd()) break;
      if (!TakeBytes(1, max_bytes, out)) return false;
    }
    return out.size() <= max_bytes;
  }
  bool TakeUntil(char stop, size_t max_bytes, std::string& out) {
    return TakeUntil([stop](char c) { return c == stop; }, max_bytes, out);
  }
  // The same for `size` bytes that Peek() has shown.
  bool TakeBytes(size_t size, size_t max_bytes, std::string& out);
  // The same for pairs of hex digits, which it decodes.
  bool TakeHex(size_t max_bytes, std::string& out);
  // Replaces `out` with the rest of the line, and consumes its end.
  absl::Status TakeLine(size_t max_bytes, std::string& out);

  // Skips a line of any content. Returns false at the end of the text.
  bool SkipLine();

  // Skips comments, lines that hold only `padding`, and byte-order marks, which
  // concatenated files also have in the middle. Returns false at the end of the
  // text.
  bool SkipBlankLines(std::string_view padding = " ");

  // Makes comments of the lines that start with `mark`, after any padding. A
  // space that ends the mark also matches the end of the line.
  void set_comment_mark(std::string mark) { comment_mark_ = std::move(mark); }
  void SkipComment() { comment_lines_ += SkipLine() ? 1 : 0; }
  const std::string& comment_mark() const { return comment_mark_; }
  uint64_t comment_lines() const { return comment_lines_; }

  // Takes the next line that is not empty, and returns false at the end of the
  // text. It never waits for a later line, so each can be answered in turn.
  absl::StatusOr<bool> NextLine(size_t max_bytes, std::string& out);
  // Returns whether a line can be taken without reading.
  bool HasLineAtHand() const {
    return text_.find_first_of("\r\n", position_) != std::string::npos;
  }

  uint64_t line() const { return line_; }

  // After the text ends, returns OK if the whole file was read, or else the
  // error that cut it short.
  absl::Status status() const;
  // InvalidArgument, naming the line.
  absl::Status Error(const std::string& problem) const {
    return ErrorAt(line_, problem);
  }
  absl::Status ErrorAt(uint64_t line, const std::string& problem) const;

 private:
  void Fill(size_t min_bytes);
  absl::Status ReadPiece();

  std::unique_ptr<ByteSource> source_;
  std::optional<std::string> encoding_;
  const bool has_encoding_option_;
  std::unique_ptr<Decoder> decoder_;
  std::string raw_;
  bool answers_each_line_ = false;
  char last_decoded_ = '\n';
  bool added_line_end_ = false;
  bool ended_ = false;
  absl::Status problem_;

  std::string text_;
  size_t position_ = 0;
  uint64_t line_ = 1;
  bool keeps_lone_returns_ = false;
  std::string comment_mark_;
  uint64_t comment_lines_ = 0;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_TEXT_INPUT_H_
