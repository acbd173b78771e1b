#include "format/segment/block_trigrams.h"
#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>
#include "format/base/coding.h"

namespace coppice::format {

template <bool kKeepScanners>
void BlockTrigrams::Scan(TrigramScanner scanner, std::string_view text,
                         TrigramScanner* after_each_byte) {
  const size_t room = std::min(count_ + text.size(), kTrigramValues) + 1;
  if (trigrams_.size() < room) trigrams_.resize(room);
  // These are copies, since a write through `marks` could change any member.
  Trigram* const trigrams = trigrams_.data();
  uint8_t* const marks = marks_.data();
  const uint8_t mark = mark_;
  size_t count = count_;
  for (const char c : text) {
    if (scanner.Push(Byte(c))) {
      // Whether it is new cannot be predicted, so there is no branch on that.
      const Trigram trigram = scanner.trigram();
      trigrams[count] = trigram;
      count += std::exchange(marks[trigram], mark) != mark ? 1 : 0;
    }
    if constexpr (kKeepScanners) *after_each_byte++ = scanner;
  }
  count_ = count;
}

void BlockTrigrams::Add(std::string_view key, size_t shared,
                        std::string_view value) {
  if (field_ == kValueField) return Scan<false>({}, value, nullptr);
  if (scanners_.size() <= key.size()) scanners_.resize(key.size() + 1);
  Scan<true>(scanners_[shared], key.substr(shared),
             scanners_.data() + shared + 1);
}

void BlockTrigrams::Clear() {
  count_ = 0;
  if (++mark_ != 0) return;
  std::fill(marks_.begin(), marks_.end(), 0);
  mark_ = 1;
}

}  // namespace coppice::format
