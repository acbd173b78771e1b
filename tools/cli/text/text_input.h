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

// Normalizes a file's encoding and line endings. Parsers see UTF-8 in which
// every line, even the last, ends with a line feed.
//
// It holds a small window and never a whole line. A problem with the file cuts
// the text short, and is then reported by status() and by Error(), with the
// line that the parser has reached.
class TextInput {
 public:
  TextInput(std::unique_ptr<ByteSource> source,
            std::optional<std::string> encoding)
      : source_(std::move(source)), encoding_(std::move(encoding)) {}

  // Returns the unread text: at least `min_bytes`, unless the text ends first.
  std::string_view Peek(size_t min_bytes = 1) {
    if (text_.size() - position_ < min_bytes) Fill(min_bytes);
    return std::string_view(text_).substr(position_);
  }

  // Neither of these may consume a line feed, or line() would be wrong.
  void Skip(size_t size) { position_ += size; }
  bool Take(std::string_view token) {
    if (!Peek(token.size()).starts_with(token)) return false;
    Skip(token.size());
    return true;
  }

  bool TakeLineEnd();

  // Moves text to `out`, up to a line feed or a character for which `is_stop`
  // is true. Returns false if `out` would then hold over `max_bytes`.
  template <typename IsStop>
  bool TakeUntil(IsStop is_stop, size_t max_bytes, std::string& out) {
    for (std::string_view text = Peek(); !text.empty(); text = Peek()) {
      const size_t size =
          std::find_if(text.begin(), text.end(),
                       [&is_stop](char c) { return c == '\n' || is_stop(c); }) -
          text.begin();
      if (!TakeBytes(size, max_bytes, out)) return false;
      if (size < text.size()) break;
    }
    return out.size() <= max_bytes;
  }
  bool TakeUntil(char stop, char other_stop, size_t max_bytes,
                 std::string& out) {
    return TakeUntil([=](char c) { return c == stop || c == other_stop; },
                     max_bytes, out);
  }
  // The same for `size` bytes that Peek() has shown.
  bool TakeBytes(size_t size, size_t max_bytes, std::string& out);
  // Replaces `out` with the rest of the line, and consumes its line feed.
  absl::Status TakeLine(size_t max_bytes, std::string& out);

  // Skips a line of any content. Returns false at the end of the text.
  bool SkipLine();

  // Skips comments, lines that hold only `padding`, and byte-order marks, which
  // concatenated files also have in the middle. Returns false at the end of the
  // text.
  bool SkipBlankLines(std::string_view padding = " ");

  // Makes comments of the lines that start with `mark`, after any padding.
  void set_comment_mark(std::string mark) { comment_mark_ = std::move(mark); }
  const std::string& comment_mark() const { return comment_mark_; }
  uint64_t comment_lines() const { return comment_lines_; }

  // Chooses the encoding by the first line alone, so that TakeLine() never
  // waits for a later one.
  void AnswerEachLine() { answers_each_line_ = true; }
  // Returns whether TakeLine() can return without reading.
  bool HasLineAtHand() const {
    return text_.find('\n', position_) != std::string::npos;
  }

  uint64_t line() const { return line_; }
  uint64_t bytes_read() const { return source_->position(); }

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
  void AppendText(std::string_view decoded);

  std::unique_ptr<ByteSource> source_;
  std::optional<std::string> encoding_;
  std::unique_ptr<Decoder> decoder_;
  std::string raw_;
  std::string decoded_;
  bool answers_each_line_ = false;
  char last_decoded_ = '\n';
  bool ended_ = false;
  absl::Status problem_;

  std::string text_;
  size_t position_ = 0;
  uint64_t line_ = 1;
  std::string comment_mark_;
  uint64_t comment_lines_ = 0;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_TEXT_INPUT_H_
