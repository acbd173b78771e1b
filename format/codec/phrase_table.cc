#include "format/codec/phrase_table.h"

#include <algorithm>

#include "format/base/check.h"

namespace coppice::format {

PhraseTable::PhraseTable(size_t capacity)
    : capacity_(std::clamp<size_t>(capacity, kFixedSymbols, kMaxSymbols)),
      slots_(8 * std::bit_ceil(capacity_), kEmpty),
      index_shift_(32 - std::countr_zero(slots_.size())) {
  phrases_.reserve(capacity_);

  phrases_.assign(kFixedSymbols, {});
  sizes_.assign(kFixedSymbols, 1);
  for (int byte = 0; byte < 256; ++byte) {
    phrases_[byte][0] = static_cast<char>(byte);
  }
  sizes_[kRepeatSymbol] = 0;
}

bool PhraseTable::Add(std::string_view phrase) {
  COPPICE_DCHECK(phrase.size() >= 2 && phrase.size() <= kMaxPhraseBytes);
  if (full()) return false;
  Phrase padded = {};
  phrase.copy(padded.data(), padded.size());

  uint64_t seed = 0;
  for (size_t at = 0; at < phrase.size(); at += 8) {
    const auto word = DecodeFixed<uint64_t>(padded.data() + at);
    const size_t length = std::min<size_t>(8, phrase.size() - at);
    const uint32_t hash = HashOf(seed, word, length);
    uint32_t& slot = slots_[hash >> index_shift_];
    if (slot == kEmpty) slot = Slot(kRepeatSymbol, 1) | (hash & kTagMask);
    if (!HasTag(slot, hash)) return false;
    if (at + length == phrase.size()) {
      if (SymbolOf(slot) != kRepeatSymbol) return false;
      slot = Slot(size(), phrase.size()) | (hash & kTagMask);
    }
    seed = NextSeed(seed, word);
  }
  longest_ = std::max(longest_, phrase.size());
  phrases_.push_back(padded);
  sizes_.push_back(static_cast<uint8_t>(phrase.size()));
  return true;
}

}  // namespace coppice::format
