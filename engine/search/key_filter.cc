#include "engine/search/key_filter.h"

#include <cstddef>
#include <cstdint>

#include "format/base/byte_buffer.h"

namespace coppice::engine {

ByteDfa& KeyFilter::Restart() {
  ByteDfa& dfa = matcher_.dfa();
  positions_[0] = dfa.Start();
  decided_at_ = kUndecided;
  return dfa;
}

template <bool WithUndecided>
std::optional<uint64_t> KeyFilter::ReadEntries(const format::Block& block) {
  ByteDfa& dfa = Restart();
  uint64_t matching = 0;
  for (size_t index = 0; index < block.size();) {
    Read(dfa, block.shared(index), block.suffix(index));
    const bool is_decided = decided_at_ != kUndecided;
    const size_t end =
        is_decided ? block.EndOfPrefix(index, decided_at_) : index + 1;
    if (verdict_ != LazyDfa::kDead || (WithUndecided && !is_decided)) {
      if (verdict_ == LazyDfa::kOverflow) return std::nullopt;
      matching |= format::FirstEntries(end - index) << index;
    }
    index = end;
  }
  return matching;
}

uint64_t KeyFilter::MatchingEntries(const format::Block& block) {
  // A substring search covers many bytes at once, but needs the whole key.
  constexpr size_t kLongSuffixBytes = 16;
  if (matcher_.is_substring() &&
      block.suffix_bytes() > kLongSuffixBytes * block.size()) {
    return MatchWholeKeys(block);
  }
  const std::optional<uint64_t> matching = ReadEntries<false>(block);
  return matching ? *matching : MatchWholeKeys(block);
}

uint64_t KeyFilter::PromisingEntries(const format::Block& block) {
  return ReadEntries<true>(block).value_or(format::FirstEntries(block.size()));
}

uint64_t KeyFilter::MatchWholeKeys(const format::Block& block) {
  format::ByteBuffer key;
  uint64_t matching = 0;
  for (size_t index = 0; index < block.size(); ++index) {
    block.AdvanceKey(index, key);
    matching |= uint64_t{matcher_.Matches(key.view())} << index;
  }
  return matching;
}

}  // namespace coppice::engine
