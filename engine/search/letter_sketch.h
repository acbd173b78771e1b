// What fuzzy completions learn of the blocks that they read in vain.
//
// A trie tells only where blocks begin. So a walk that allows an edit is left
// with a block for each first letter, and one that allows two with a block for
// each pair. A block's sketch has the letters that its keys have in each of
// their first few places, and rules it out for most later texts:
//
//   keys    Xanten  Xàtiva  Xaxim
//   places  {x} {a} {n t x} {t i} {e v m} {n a}
//
// No start of "paris" is within one edit of any choice from these. Sketches are
// not stored, since they would take half of the room for an index of words.

#ifndef COPPICE_ENGINE_SEARCH_LETTER_SKETCH_H_
#define COPPICE_ENGINE_SEARCH_LETTER_SKETCH_H_

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "engine/search/char_set.h"
#include "engine/search/levenshtein.h"
#include "format/segment/block.h"

namespace coppice::engine {

// Each place has bits for its letters and their scripts, with accents and case
// folded.
using LetterSketch = std::array<uint32_t, 8>;

// `may_be_cut` says which keys are only the starts of longer ones.
LetterSketch SketchOf(const format::Block& block,
                      absl::FunctionRef<bool(std::string_view)> may_be_cut);

// Returns the bits of all the letters of a key.
uint32_t LettersOf(std::string_view key, std::u32string& scratch);

// The sketches of some blocks, as far as they are known. Thread-safe.
class SketchTable {
 public:
  explicit SketchTable(size_t blocks) : sketches_(blocks) {}

  std::optional<LetterSketch> Find(uint32_t block) const;
  void Set(uint32_t block, const LetterSketch& sketch);

 private:
  // The first place is written last, and is zero until then.
  std::vector<std::array<std::atomic<uint32_t>, LetterSketch().size()>>
      sketches_;
};

// Tests sketches against a folded text that is to match at the start of a key.
//
// It is Wu and Manber's bit-parallel search, in which each place is a character
// that equals all of its letters. Bit n of a row is set if the first n
// characters of the text are matched, with the edits of that row.
class SketchFilter {
 public:
  // The arguments are as for Levenshtein. It takes any swap for one edit.
  SketchFilter(std::span<const CharSet> text, int max_edits);

  // Returns false only if no key of the block can match.
  bool Passes(const LetterSketch& sketch) const;
  // The same for any word of a key, given its LettersOf().
  bool MayBeAmong(uint32_t letters) const;

 private:
  // Returns the rows' bits of the characters that are among the letters.
  uint32_t Among(uint32_t letters) const;

  // The places cannot tell of any more characters than these.
  static constexpr size_t kMostCharacters =
      LetterSketch().size() + Levenshtein::kMaxEdits;

  // Among() for each value of each four bits of letters, and of the scripts'.
  using Table = std::array<uint16_t, 16>;
  std::array<Table, 8> equal_ = {};
  Table of_script_ = {};
  size_t size_;
  size_t max_edits_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_LETTER_SKETCH_H_
