#include "format/codec/phrase_table.h"

namespace coppice::format {

PhraseTable::PhraseTable(size_t capacity)
    : capacity_(std::clamp<size_t>(capacity, kFixedSymbols, kMaxSymbols)),
      slots_(8 * std::bit_ceil(capacity_)),
      index_shift_(64 - std::countr_zero(slots_.size())) {
  phrases_.reserve(capacity_);
  Clear();
}

void PhraseTable::Clear() {
  std::fill(slots_.begin(), slots_.end(), kEmpty);
  phrases_.assign(kFixedSymbols, {});
  sizes_.assign(kFixedSymbols, 1);
  for (int byte = 0; byte < 256; ++byte) {
    phrases_[byte][0] = static_cast<char>(byte);
  }
  sizes_[kRepeatSymbol] = 0;
  text_bytes_ = 256;
}

bool PhraseTable::Add(std::string_view phrase) {
  if (full() || text_bytes_ + phrase.size() > kMaxPhraseTextBytes) return false;
  Phrase padded = {};
  phrase.copy(padded.data(), padded.size());

  uint64_t hash = 0;
  for (size_t at = 0; at < phrase.size(); at += 8) {
    const size_t length = std::min<size_t>(8, phrase.size() - at);
    const bool last = at + length == phrase.size();
    hash = HashStep(hash, Load<uint64_t>(padded.data() + at), length);
    uint32_t& slot = slots_[hash >> index_shift_];
    const uint32_t tag = Tag(hash) >> kTagShift << kTagShift;
    if (slot == kEmpty) slot = tag | kRepeatSymbol;
    if ((slot ^ tag) >> kTagShift != 0) return false;
    if (last) {
      if (SymbolOf(slot) != kRepeatSymbol) return false;
      slot = tag | (phrase.size() - 1) << kSizeShift | size();
    }
  }
  phrases_.push_back(padded);
  sizes_.push_back(static_cast<uint8_t>(phrase.size()));
  text_bytes_ += phrase.size();
  return true;
}

}  // namespace coppice::format
