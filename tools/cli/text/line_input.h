#ifndef COPPICE_TOOLS_CLI_TEXT_LINE_INPUT_H_
#define COPPICE_TOOLS_CLI_TEXT_LINE_INPUT_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "format/base/status.h"
#include "tools/cli/text/text_input.h"

namespace coppice::cli {

// Reads lines that are answered one by one, so it never waits for more than the
// next.
class LineInput {
 public:
  explicit LineInput(std::unique_ptr<ByteSource> source)
      : text_(std::move(source), std::nullopt) {
    text_.AnswerEachLine();
  }

  // Reads the next line that is not empty. Returns false at the end of the
  // text.
  absl::StatusOr<bool> Next(size_t max_bytes, std::string& line) {
    while (!text_.Peek().empty()) {
      number_ = text_.line();
      COPPICE_RETURN_IF_ERROR(text_.TakeLine(max_bytes, line));
      if (line.starts_with(kByteOrderMark))
        line.erase(0, kByteOrderMark.size());
      if (!line.empty()) return true;
    }
    COPPICE_RETURN_IF_ERROR(text_.status());
    return false;
  }

  uint64_t number() const { return number_; }
  bool may_wait() const { return !text_.HasLineAtHand(); }

 private:
  TextInput text_;
  uint64_t number_ = 0;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_LINE_INPUT_H_
