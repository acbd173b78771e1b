#ifndef COPPICE_FORMAT_CODEC_PHRASE_TABLE_H_
#define COPPICE_FORMAT_CODEC_PHRASE_TABLE_H_

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "format/checksum.h"
#include "format/codec/lzw_layout.h"
#include "format/coding.h"

namespace coppice::format {

// The encoder's LZW dictionary. Symbols 0 to 255 are the single bytes, then
// comes the repeat symbol, then the phrases in the order they were added.
//
// It finds the longest phrase eight bytes at a time, by probing one hash slot
// for each length. The probes are independent and free of branches, which makes
// this several times faster than walking a trie byte by byte.
class PhraseTable {
 public:
  static constexpr uint32_t kRepeatSymbol = 256;
  static constexpr uint32_t kFixedSymbols = 257;
  static constexpr uint32_t kMaxSymbols = 1 << 15;

  struct Match {
    uint32_t symbol;
    uint32_t size;
  };

  // `capacity` counts symbols, and is clamped to what is possible.
  explicit PhraseTable(size_t capacity);

  size_t size() const { return sizes_.size(); }
  bool full() const { return size() == capacity_; }
  std::string_view phrase(uint32_t symbol) const {
    return {phrases_[symbol].data(), sizes_[symbol]};
  }

  // Takes 2 to kMaxPhraseBytes. False if there is no room, or if the phrase's
  // hash slot is taken, so add the most useful phrases first.
  bool Add(std::string_view phrase);

  // Back to the fixed symbols.
  void Clear();

  // A phrase that starts text[0, size): the longest, bar rare hash collisions.
  // `size` is at least 1, and kMaxPhraseBytes must be readable regardless.
  Match LongestMatch(const char* text, size_t size) const {
    uint32_t best = kEmpty;
    uint64_t seed = 0;
    for (size_t at = 0; at < kMaxPhraseBytes; at += 8) {
      const auto word = Load<uint64_t>(text + at);
      const size_t left = size - at;
#pragma GCC unroll 7
      for (size_t length = 1; length < 8; ++length) {
        const uint64_t hash = HashStep(seed, word, length);
        const uint32_t slot = slots_[hash >> index_shift_];
        const uint32_t miss = ((slot ^ Tag(hash)) >> kTagShift) |
                              static_cast<uint32_t>(length > left);
        best = miss == 0 ? slot : best;
      }
      seed = HashStep(seed, word, 8);
      const uint32_t slot = slots_[seed >> index_shift_];
      if ((slot ^ Tag(seed)) >> kTagShift != 0 || left < 8) break;
      if (SymbolOf(slot) != kRepeatSymbol) best = slot;
    }
    const uint32_t single = Byte(text[0]);
    best = best == kEmpty ? single : best;
    const Match match = {SymbolOf(best), SizeOf(best)};
    if (!Confirm(match, text, size)) [[unlikely]] {
      return {single, 1};
    }
    return match;
  }

 private:
  using Phrase = std::array<char, kMaxPhraseBytes>;

  // A slot is a tag from the hash, the size less one, and the symbol. Each
  // whole-word prefix of a phrase has a slot too, which tells the search to go
  // on; unless it is a phrase itself, it holds kRepeatSymbol.
  static constexpr unsigned kSizeShift = 15;
  static constexpr unsigned kTagShift = 20;
  static constexpr uint32_t kEmpty = ~uint32_t{0};

  static uint32_t SymbolOf(uint32_t slot) { return slot % kMaxSymbols; }
  static uint32_t SizeOf(uint32_t slot) {
    return (slot >> kSizeShift) % kMaxPhraseBytes + 1;
  }
  // In the bits from kTagShift up. Never the tag of kEmpty.
  static uint32_t Tag(uint64_t hash) {
    return static_cast<uint32_t>(hash >> 14) & (kEmpty >> 1);
  }

  static uint64_t HashStep(uint64_t seed, uint64_t word, size_t length) {
    const uint64_t bytes = word & (~uint64_t{0} >> (64 - 8 * length));
    return (bytes + std::rotl(seed, 29) + length * 0x3779B97) * kGoldenRatio;
  }

  bool Confirm(Match match, const char* text, size_t size) const {
    static constexpr auto kMask = [] {
      std::array<char, 2 * kMaxPhraseBytes> mask = {};
      std::fill_n(mask.begin(), kMaxPhraseBytes, '\xFF');
      return mask;
    }();
    const char* mask = kMask.data() + kMaxPhraseBytes - match.size;
    const char* phrase = phrases_[match.symbol].data();
    uint64_t difference = sizes_[match.symbol] ^ match.size;
    for (size_t at = 0; at < kMaxPhraseBytes; at += 8) {
      difference |= (Load<uint64_t>(text + at) & Load<uint64_t>(mask + at)) ^
                    Load<uint64_t>(phrase + at);
    }
    return difference == 0 && match.size <= size;
  }

  size_t capacity_;
  size_t text_bytes_ = 0;
  std::vector<Phrase> phrases_;  // Padded with zeros.
  std::vector<uint8_t> sizes_;
  std::vector<uint32_t> slots_;
  unsigned index_shift_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_PHRASE_TABLE_H_
