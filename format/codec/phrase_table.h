#ifndef COPPICE_FORMAT_CODEC_PHRASE_TABLE_H_
#define COPPICE_FORMAT_CODEC_PHRASE_TABLE_H_

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/codec/lzw_layout.h"

namespace coppice::format {

// The encoder's LZW dictionary. Symbols 0 to 255 are the single bytes, 256 is
// the repeat symbol, and the rest are phrases in the order they were added.
//
// The longest match is found by hashing, eight bytes (a word) at a time. Each
// prefix of the word is looked up in one slot, and the longest hit wins. These
// probes do not depend on each other and need no branches. If some phrase
// continues past the word, the search goes on to the next word.
//
// For example, adding "international" fills one slot for the phrase and marks
// one for "internat". A search in "internationally" hits the mark at length 8,
// goes on, and hits the phrase at length 5 of the second word.
class PhraseTable {
 public:
  static constexpr uint32_t kRepeatSymbol = 256;
  static constexpr uint32_t kFixedSymbols = 257;
  static constexpr uint32_t kMaxSymbols = 1 << 15;

  struct Match {
    uint32_t symbol;
    uint32_t size;
  };

  // `capacity` counts symbols, and is clamped to [kFixedSymbols, kMaxSymbols].
  explicit PhraseTable(size_t capacity);

  size_t size() const { return sizes_.size(); }
  bool full() const { return size() == capacity_; }
  std::string_view phrase(uint32_t symbol) const {
    COPPICE_DCHECK(symbol < size());
    return {phrases_[symbol].data(), sizes_[symbol]};
  }

  // Adds a phrase of 2 to kMaxPhraseBytes as the next symbol. Returns false if
  // the table is full or a slot that the phrase needs is taken, so add the most
  // useful phrases first.
  bool Add(std::string_view phrase);

  // Returns a phrase that is a prefix of text[0, size). It is the longest,
  // except after a rare hash collision. `size` must be at least 1, and
  // kMaxPhraseBytes must be readable at `text` whatever the size.
  [[gnu::always_inline]] Match LongestMatch(const char* text,
                                            size_t size) const {
    COPPICE_DCHECK(size >= 1);
    const auto word = DecodeFixed<uint64_t>(text);
    uint32_t best = Slot(Byte(text[0]), 1);
    // A table of single bytes, as noise leaves, then needs no probe.
    size = std::min(size, longest_);
    uint64_t seed = 0;
    if (ProbeWord(word, 2, size, seed, best)) {
      for (size_t at = 8;
           at < kMaxPhraseBytes && ProbeWord(DecodeFixed<uint64_t>(text + at),
                                             1, size - at, seed, best);) {
        at += 8;
      }
    }
    // A tag can match by chance, so the winner's bytes are compared.
    const Match match = {SymbolOf(best), SizeOf(best)};
    if (match.size > size || !IsPrefixOf(match, text)) [[unlikely]] {
      return SingleByte(text);
    }
    return match;
  }

 private:
  using Phrase = std::array<char, kMaxPhraseBytes>;

  // A slot packs a symbol, its size less one, and a tag from the hash. A slot
  // that only marks a prefix of longer phrases has kRepeatSymbol as its symbol.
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

  // Hashes the first `length` bytes of `word`. `seed` stands for the words
  // before it; see NextSeed().
  static uint32_t HashOf(uint64_t seed, uint64_t word, size_t length) {
    const uint64_t bytes = word & (~uint64_t{0} >> (64 - 8 * length));
    return ((bytes + seed + length * 0x3779B97) * kGoldenRatio) >> 32;
  }
  static uint64_t NextSeed(uint64_t seed, uint64_t word) {
    return std::rotl((seed + word + 1) * kGoldenRatio, 29);
  }

  // Sets `best` to the slot of the longest phrase that ends in `word`, if there
  // is one. `left` is the size of the text from the word on. Returns whether a
  // longer phrase may continue past the word, and if so advances `seed`.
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

  // This is out of line so that the compiler branches to it. A conditional move
  // would make the next phrase wait for this one to be fetched and compared.
  [[gnu::cold, gnu::noinline]] static Match SingleByte(const char* text) {
    return {Byte(text[0]), 1};
  }

  // Returns whether `text` really starts with the phrase of `match`.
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
  size_t longest_ = 1;  // The size of the longest phrase.

  std::vector<Phrase> phrases_;
  std::vector<uint8_t> sizes_;
  std::vector<uint32_t> slots_;
  unsigned index_shift_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_CODEC_PHRASE_TABLE_H_
