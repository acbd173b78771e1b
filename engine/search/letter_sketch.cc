#include "engine/search/letter_sketch.h"

#include <algorithm>
#include <bit>
#include <string>

#include "format/base/accents.h"
#include "format/base/byte_buffer.h"
#include "format/segment/trigrams.h"

namespace coppice::engine {
namespace {

// The last three bits stand for scripts, and the others for letters of any.
constexpr int kFirstScriptBit = 29;

// Returns two bits. The letters of one alphabet mostly differ in the first.
// Ideographs would fill all of those, and so have two of their own.
uint32_t BitsOfLetter(char32_t plain) {
  constexpr char32_t kEndOfAlphabets = 0x2000;
  const char32_t code = format::FoldForIndex(plain);
  const bool is_letter = code >= 0x80 || code - 'a' < 26;
  const int letter = code >= kEndOfAlphabets ? 27 + code % 2
                     : is_letter             ? code % 26
                                             : 26;
  const int script = code < 0x100 ? 0 : 1 + code / 0x100 % 2;
  return 1U << letter | 1U << (kFirstScriptBit + script);
}

}  // namespace

LetterSketch SketchOf(const format::Block& block,
                      absl::FunctionRef<bool(std::string_view)> may_be_cut) {
  LetterSketch sketch = {};
  format::ByteBuffer key;
  std::u32string letters;
  for (size_t entry = 0; entry < block.size(); ++entry) {
    block.AdvanceKey(entry, key);
    format::FoldAccents(key.view(), sketch.size() + 1, letters);
    // Where a key is cut, even its last letter may yet compose with another.
    const bool is_cut = !letters.empty() && may_be_cut(key.view());
    const size_t known =
        std::min(letters.size() - (is_cut ? 1 : 0), sketch.size());
    for (size_t place = 0; place < known; ++place)
      sketch[place] |= BitsOfLetter(letters[place]);
    if (is_cut) std::fill(sketch.begin() + known, sketch.end(), ~uint32_t{0});
  }
  return sketch;
}

uint32_t LettersOf(std::string_view key, std::u32string& scratch) {
  format::FoldAccents(key, scratch.max_size(), scratch);
  uint32_t letters = 0;
  for (const char32_t plain : scratch) letters |= BitsOfLetter(plain);
  return letters;
}

std::optional<LetterSketch> SketchTable::Find(uint32_t block) const {
  const auto& places = sketches_[block];
  LetterSketch sketch = {places[0].load(std::memory_order_acquire)};
  if (sketch[0] == 0) return std::nullopt;
  for (size_t i = 1; i < sketch.size(); ++i)
    sketch[i] = places[i].load(std::memory_order_relaxed);
  return sketch;
}

void SketchTable::Set(uint32_t block, const LetterSketch& sketch) {
  for (size_t i = sketch.size(); i-- > 0;)
    sketches_[block][i].store(sketch[i], std::memory_order_release);
}

SketchFilter::SketchFilter(std::span<const CharSet> text, int max_edits)
    : size_(std::min(text.size(), kMostCharacters)), max_edits_(max_edits) {
  for (size_t at = 0; at < size_; ++at) {
    uint32_t bits = 0;
    for (const auto& [first, last] : text[at].ranges()) {
      for (char32_t code = first; code <= last; ++code)
        bits |= BitsOfLetter(code);
    }
    const auto add = [at](Table& table, uint32_t own) {
      for (uint32_t some = 0; own != 0 && some < table.size(); ++some)
        table[some] |= (some & own) != 0 ? 2 << at : 0;
    };
    add(of_script_, bits >> kFirstScriptBit);
    bits %= 1U << kFirstScriptBit;
    for (size_t i = 0; i < equal_.size(); ++i)
      add(equal_[i], bits >> 4 * i & 15);
  }
}

uint32_t SketchFilter::Among(uint32_t letters) const {
  uint32_t equal = 0;
  for (size_t i = 0; i < equal_.size(); ++i)
    equal |= equal_[i][letters >> 4 * i & 15];
  return equal & of_script_[letters >> kFirstScriptBit];
}

bool SketchFilter::MayBeAmong(uint32_t letters) const {
  // Each character that the key lacks takes an edit.
  return std::popcount(Among(letters)) + max_edits_ >= size_;
}

bool SketchFilter::Passes(const LetterSketch& sketch) const {
  using Rows = std::array<uint32_t, Levenshtein::kMaxEdits + 1>;
  Rows rows = {0b1, 0b11, 0b111, 0b1111};
  Rows half_swapped = {};
  for (const uint32_t place : sketch) {
    if (rows[max_edits_] >> size_ != 0) return true;
    const uint32_t equal = Among(place);
    Rows next = {(rows[0] << 1) & equal};
    for (size_t edits = 1; edits <= max_edits_; ++edits) {
      const uint32_t fewer = rows[edits - 1];
      // A match, an insertion, a substitution, a deletion, or a swap.
      next[edits] = ((rows[edits] << 1) & equal) | fewer | fewer << 1 |
                    next[edits - 1] << 1 | (half_swapped[edits] & equal << 1);
      half_swapped[edits] = (fewer << 2) & equal;
    }
    rows = next;
    if (rows[max_edits_] == 0) return false;
  }
  return true;
}

}  // namespace coppice::engine
