#ifndef COPPICE_FORMAT_CODEC_PHRASE_TABLE_H_
#define COPPICE_FORMAT_CODEC_PHRASE_TABLE_H_

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/codec/lzw_layout.h"

namespace coppice::format {

// The encoder's LZW dictionary. Symbols 0 to 255 are the single bytes, then
// comes the repeat symbol, then the phrases in the order they were added.
//
// It finds the longest phrase a word of eight bytes at a time, by probing one
// hash slot for each length. The probes are independent and free of branches.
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
  [[gnu::always_inline]] Match LongestMatch(const char* text,
                                            size_t size) const {
    const auto word = DecodeFixed<uint64_t>(text);
    uint32_t best = Slot(Byte(text[0]), 1);
    uint64_t seed = 0;
    if (ProbeWord(word, 2, size, seed, best)) {
      for (size_t at = 8;
           at < kMaxPhraseBytes && ProbeWord(DecodeFixed<uint64_t>(text + at),
                                             1, size - at, seed, best);) {
        at += 8;
      }
    }
    // A tag can match by chance.
    const Match match = {SymbolOf(best), SizeOf(best)};
    if (match.size > size || !IsPrefixOf(match, text)) [[unlikely]] {
      return SingleByte(text);
    }
    return match;
  }

 private:
  using Phrase = std::array<char, kMaxPhraseBytes>;

  // A slot is a symbol, its size less one, and a tag from the hash. Each
  // whole-word prefix of a phrase has a slot too, which tells the search to go
  // on; unless it is a phrase itself, it holds kRepeatSymbol.
  static constexpr unsigned kTagBits = 12;
  static constexpr uint32_t kTagMask = (1U << kTagBits) - 1;
  static constexpr uint32_t kEmpty = (kRepeatSymbol * kMaxPhraseBytes + 1)
                                     << kTagBits;

  static uint32_t Slot(size_t symbol, size_t size) {
    return static_cast<uint32_t>(symbol * kMaxPhraseBytes + size - 1)
           << kTagBits;
  }
  static uint32_t SymbolOf(uint32_t slot) {
    return (slot >> kTagBits) / kMaxPhraseBytes;
  }
  static uint32_t SizeOf(uint32_t slot) {
    return (slot >> kTagBits) % kMaxPhraseBytes + 1;
  }
  static bool HasTag(uint32_t slot, uint32_t hash) {
    return ((slot ^ hash) & kTagMask) == 0;
  }

  // Of the first `length` bytes of a word, after the words that gave `seed`.
  static uint32_t HashOf(uint64_t seed, uint64_t word, size_t length) {
    const uint64_t bytes = word & (~uint64_t{0} >> (64 - 8 * length));
    return ((bytes + seed + length * 0x3779B97) * kGoldenRatio) >> 32;
  }
  static uint64_t NextSeed(uint64_t seed, uint64_t word) {
    return std::rotl((seed + word + 1) * kGoldenRatio, 29);
  }

  // Makes `best` the longest phrase that ends within the word's first `left`
  // bytes, if there is one. Returns whether any goes on past the word.
  [[gnu::always_inline]] bool ProbeWord(uint64_t word, size_t first_length,
                                        size_t left, uint64_t& seed,
                                        uint32_t& best) const {
    const auto probe = [&](size_t length) {
      const uint32_t hash = HashOf(seed, word, length);
      const uint32_t slot = slots_[hash >> index_shift_];
      best = HasTag(slot, hash) ? slot : best;
    };
    if (left < 8) {
      for (size_t length = first_length; length <= left; ++length)
        probe(length);
      return false;
    }
#pragma GCC unroll 7
    for (size_t length = first_length; length < 8; ++length) probe(length);
    const uint32_t hash = HashOf(seed, word, 8);
    const uint32_t slot = slots_[hash >> index_shift_];
    if (!HasTag(slot, hash)) return false;
    best = SymbolOf(slot) != kRepeatSymbol ? slot : best;
    seed = NextSeed(seed, word);
    return true;
  }

  // Out of line, so that the compiler branches to it. A conditional move would
  // make the next phrase wait for this one to be fetched and compared.
  [[gnu::cold, gnu::noinline]] static Match SingleByte(const char* text) {
    return {Byte(text[0]), 1};
  }

  [[gnu::always_inline]] bool IsPrefixOf(Match match, const char* text) const {
    if (match.symbol == kRepeatSymbol) return false;
    const char* const phrase = phrases_[match.symbol].data();
    size_t at = 0;
    for (; at + 8 < match.size; at += 8) {
      if (DecodeFixed<uint64_t>(text + at) !=
          DecodeFixed<uint64_t>(phrase + at))
        return false;
    }
    return (DecodeFixed<uint64_t>(text + at) ^
            DecodeFixed<uint64_t>(phrase + at))
               << (-(8 * match.size) % 64) ==
           0;
  }

  size_t capacity_;
  std::vector<Phrase> phrases_;
  std::vector<uint8_t> sizes_;
  std::vector<uint32_t> slots_;
  unsigned index_shift_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_PHRASE_TABLE_H_
