#include "tools/cli/text/text_input.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "format/base/status.h"

namespace coppice::cli {

bool TextInput::TakeLineEnd() {
  if (!Take("\n")) return false;
  ++line_;
  return true;
}

bool TextInput::TakeUntil(char stop, char other_stop, size_t max_bytes,
                          std::string& out) {
  for (std::string_view text = Peek(); !text.empty(); text = Peek()) {
    const size_t size =
        std::find_if(text.begin(), text.end(),
                     [stop, other_stop](char c) {
                       return c == '\n' || c == stop || c == other_stop;
                     }) -
        text.begin();
    if (out.size() + size > max_bytes) return false;
    out.append(text.data(), size);
    Skip(size);
    if (size < text.size()) break;
  }
  return out.size() <= max_bytes;
}

absl::Status TextInput::TakeLine(size_t max_bytes, std::string& out) {
  out.clear();
  if (!TakeUntil('\n', '\n', max_bytes, out)) {
    return Error(
        absl::StrCat("the line is over the limit of ", max_bytes, " bytes"));
  }
  return TakeLineEnd() ? absl::OkStatus() : Error("the file ends early");
}

bool TextInput::SkipBlankLines(std::string_view padding) {
  constexpr size_t kMaxPaddingBytes = 4096;
  do {
    while (Take(kByteOrderMark)) {
    }
    // DOS programs end a file with Ctrl-Z.
    if (Peek(3) == "\x1A\n") Skip(1);
    if (Peek().find_first_not_of(padding) == 0) continue;
    const std::string_view text =
        Peek(kMaxPaddingBytes).substr(0, kMaxPaddingBytes);
    const size_t end = text.find_first_not_of(padding);
    if (end != std::string_view::npos && text[end] == '\n') Skip(end);
  } while (TakeLineEnd());
  return !Peek().empty();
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
  const size_t held = raw_.size();
  COPPICE_ASSIGN_OR_RETURN(const bool more, source_->Read(raw_));
  bytes_read_ += raw_.size() - held;
  ended_ = !more;
  if (decoder_ == nullptr) {
    if (more && raw_.size() < Decoder::kSniffBytes) return absl::OkStatus();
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
