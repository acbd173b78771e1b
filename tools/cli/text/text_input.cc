#include "tools/cli/text/text_input.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::cli {

bool TextInput::TakeLineEnd() {
  if (!Take("\n")) return false;
  ++line_;
  return true;
}

bool TextInput::TakeBytes(size_t size, size_t max_bytes, std::string& out) {
  const size_t needed = out.size() + size;
  if (needed > max_bytes) return false;
  // By doubling, a string could come to take twice the limit, and three times
  // as it moves.
  if (needed > out.capacity() && needed > max_bytes / 4) out.reserve(max_bytes);
  out.append(text_.data() + position_, size);
  Skip(size);
  return true;
}

absl::Status TextInput::TakeLine(size_t max_bytes, std::string& out) {
  out.clear();
  if (!TakeUntil('\n', '\n', max_bytes, out)) {
    return Error(
        absl::StrCat("the line is over the limit of ", max_bytes, " bytes"));
  }
  return TakeLineEnd() ? absl::OkStatus() : Error("the file ends early");
}

bool TextInput::SkipLine() {
  size_t skipped = 0;
  for (std::string_view text = Peek(); !text.empty(); text = Peek()) {
    const size_t size = std::min(text.find('\n'), text.size());
    Skip(size);
    if (size < text.size()) return TakeLineEnd();
    skipped += size;
    if (skipped > format::kMaxValueBytes) {
      problem_ =
          absl::InvalidArgumentError("the line is over the limit of 256 MiB");
      ended_ = true;
    }
  }
  return false;
}

bool TextInput::SkipBlankLines(std::string_view padding) {
  constexpr size_t kMaxPaddingBytes = 4096;
  while (true) {
    while (Take(kByteOrderMark)) {
    }
    // DOS programs end a file with Ctrl-Z.
    if (Peek(3) == "\x1A\n") Skip(1);
    size_t indent = 0;
    if (Peek().find_first_not_of(padding) != 0) {
      indent = Peek(kMaxPaddingBytes)
                   .substr(0, kMaxPaddingBytes)
                   .find_first_not_of(padding);
      if (indent == std::string_view::npos) return !Peek().empty();
    }
    const std::string_view rest =
        Peek(indent + comment_mark_.size()).substr(indent);
    const bool is_comment =
        !comment_mark_.empty() && rest.starts_with(comment_mark_);
    if (!is_comment && !rest.starts_with('\n')) return true;
    if (is_comment) ++comment_lines_;
    SkipLine();
  }
}

absl::Status TextInput::status() const {
  if (!absl::IsInvalidArgument(problem_) || decoder_ == nullptr)
    return problem_;
  return format::Annotate(absl::StrCat("line ", line_), problem_);
}

absl::Status TextInput::ErrorAt(uint64_t line,
                                const std::string& problem) const {
  // If a read or decoding error cut this line short, report that error. The
  // parser's complaint is only its symptom.
  if (!problem_.ok() && text_.find('\n', position_) == std::string::npos &&
      line == line_) {
    return status();
  }
  return absl::InvalidArgumentError(absl::StrCat("line ", line, ": ", problem));
}

void TextInput::Fill(size_t min_bytes) {
  if (ended_) return;
  text_.erase(0, std::exchange(position_, 0));
  while (text_.size() < min_bytes && !ended_) {
    problem_ = ReadPiece();
    ended_ = ended_ || !problem_.ok();
  }
}

absl::Status TextInput::ReadPiece() {
  COPPICE_ASSIGN_OR_RETURN(const bool more, source_->Read(raw_));

  ended_ = !more;
  if (decoder_ == nullptr) {
    const bool has_enough =
        raw_.size() >= Decoder::kSniffBytes ||
        (answers_each_line_ && raw_.find('\n') != std::string::npos);
    if (more && !has_enough) return absl::OkStatus();
    COPPICE_ASSIGN_OR_RETURN(decoder_, Decoder::Open(encoding_, raw_));
  }
  decoded_.clear();
  absl::Status decoded = decoder_->Decode(raw_, ended_, decoded_);
  AppendText(decoded_);
  if (ended_ && decoded.ok() && last_decoded_ != '\n') AppendText("\n");
  return decoded;
}

void TextInput::AppendText(std::string_view decoded) {
  while (!decoded.empty()) {
    if (last_decoded_ == '\r' && decoded.front() == '\n') {
      decoded.remove_prefix(1);
      last_decoded_ = '\n';
      continue;
    }
    const size_t size = std::min(decoded.find('\r'), decoded.size() - 1) + 1;
    text_.append(decoded.substr(0, size));
    last_decoded_ = decoded[size - 1];
    if (last_decoded_ == '\r') text_.back() = '\n';
    decoded.remove_prefix(size);
  }
}

}  // namespace coppice::cli
