#include "tools/cli/text/text_input.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "tools/cli/text/escape.h"

namespace coppice::cli {

std::string_view TextInput::PeekLine() {
  constexpr size_t kMaxBytes = 4096;
  const std::string_view text = Peek(kMaxBytes).substr(0, kMaxBytes);
  const std::string_view line = text.substr(0, text.find('\n'));
  return line.substr(0, line.find('\r'));
}

std::string_view TextInput::PeekLineEnd() {
  if (!Peek().starts_with('\r')) return Peek().starts_with('\n') ? "\n" : "";
  if (Peek(2).starts_with("\r\n")) return "\r\n";
  // Windows makes this of CRLF that is written in text mode.
  if (Peek(3).starts_with("\r\r\n")) return "\r\r\n";
  return keeps_lone_returns_ ? "" : "\r";
}

bool TextInput::TakeLineEnd() {
  const size_t size = PeekLineEnd().size();
  if (size == 0) return false;
  Skip(size);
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

bool TextInput::TakeHex(size_t max_bytes, std::string& out) {
  for (int byte = HexPair(Peek(2)); byte >= 0; byte = HexPair(Peek(2))) {
    if (out.size() == max_bytes) return false;
    out.push_back(static_cast<char>(byte));
    Skip(2);
  }
  return true;
}

absl::Status TextInput::TakeLine(size_t max_bytes, std::string& out) {
  out.clear();
  if (!TakeUntil('\n', max_bytes, out)) {
    return Error(
        absl::StrCat("the line is over the limit of ", max_bytes, " bytes"));
  }
  return TakeLineEnd() ? absl::OkStatus() : Error("the file ends early");
}

absl::StatusOr<bool> TextInput::NextLine(size_t max_bytes, std::string& out) {
  answers_each_line_ = true;
  for (out.clear(); out.empty() && !Peek().empty();) {
    COPPICE_RETURN_IF_ERROR(TakeLine(max_bytes, out));
    if (out.starts_with(kByteOrderMark)) out.erase(0, kByteOrderMark.size());
  }
  if (out.empty()) COPPICE_RETURN_IF_ERROR(status());
  return !out.empty();
}

bool TextInput::SkipLine() {
  for (size_t skipped = 0; !Peek().empty();) {
    if (TakeLineEnd()) return true;
    const size_t size = std::max<size_t>(PeekLine().size(), 1);
    Skip(size);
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
  while (!Peek().empty()) {
    if (Peek().front() > ' ' && Peek().front() != kByteOrderMark.front() &&
        !comment_mark_.starts_with(Peek().front()))
      return true;
    // DOS programs end a file with Ctrl-Z.
    if (Take(kByteOrderMark) || (Peek(3) == "\x1A\n" && Take("\x1A"))) continue;
    const std::string_view line = PeekLine();
    const size_t indent =
        std::min(line.find_first_not_of(padding), line.size());
    const std::string_view rest = Peek().substr(indent, 2);
    if (HasMark(line.substr(indent), comment_mark_)) {
      SkipComment();
    } else if (rest.starts_with('\n') || rest == "\r\n" || rest == "\r\r" ||
               (rest.starts_with('\r') && !keeps_lone_returns_)) {
      Skip(indent);
      if (!TakeLineEnd()) return true;
    } else {
      return true;
    }
  }
  return false;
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
  if (!problem_.ok() && !HasLineAtHand() && line == line_) return status();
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
    COPPICE_ASSIGN_OR_RETURN(
        decoder_, Decoder::Open(encoding_, raw_, has_encoding_option_));
  }
  const size_t before = text_.size();
  absl::Status decoded = decoder_->Decode(raw_, ended_, text_);
  if (text_.size() > before) last_decoded_ = text_.back();
  added_line_end_ =
      ended_ && decoded.ok() && last_decoded_ != '\n' && last_decoded_ != '\r';
  if (added_line_end_) text_.push_back('\n');
  return decoded;
}

}  // namespace coppice::cli
