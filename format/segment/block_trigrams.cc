#include "format/segment/block_trigrams.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>

#include "format/base/accents.h"
#include "format/base/coding.h"

namespace coppice::format {

void BlockTrigrams::Add(std::string_view key, size_t shared,
                        std::string_view value) {
  if (field_ == kValueField) return AddText(value);
  if (folds_accents_ &&
      std::ranges::any_of(key, [](char c) { return Byte(c) >= 0x80; })) {
    if (const std::string plain = FoldAccents(key); plain != key)
      AddText(plain);
  }
  std::array<Trigram, TrigramScanner::kChunkBytes> found;
  if (scanners_.size() <= key.size()) scanners_.resize(key.size() + 1);
  TrigramScanner scanner = scanners_[shared];
  size_t count = 0;
  for (size_t at = shared; at < key.size(); ++at) {
    if (scanner.Push(Byte(key[at]))) found[count++] = scanner.trigram();
    scanners_[at + 1] = scanner;
    if (count == found.size()) Keep({found.data(), std::exchange(count, 0)});
  }
  Keep({found.data(), count});
}

void BlockTrigrams::AddText(std::string_view text) {
  std::array<Trigram, TrigramScanner::kChunkBytes> found;
  TrigramScanner scanner;
  for (size_t at = 0; at < text.size(); at += found.size()) {
    Keep({found.data(),
          scanner.PushChunk(text.substr(at, found.size()), found.data())});
  }
}

void BlockTrigrams::Keep(std::span<const Trigram> found) {
  if (trigrams_.size() < count_ + found.size())
    trigrams_.resize(count_ + found.size());
  // These are copies, since a write through `marks` could change any member.
  Trigram* const trigrams = trigrams_.data();
  uint8_t* const marks = marks_.data();
  const uint8_t mark = mark_;
  size_t count = count_;
  for (const Trigram trigram : found) {
    // Whether it is new cannot be predicted, so there is no branch on that.
    trigrams[count] = trigram;
    count += std::exchange(marks[trigram], mark) != mark ? 1 : 0;
  }
  count_ = count;
}

void BlockTrigrams::Clear() {
  count_ = 0;
  if (++mark_ != 0) return;
  std::fill(marks_.begin(), marks_.end(), 0);
  mark_ = 1;
}

}  // namespace coppice::format
