// Folding the accents out of a text, for patterns that ignore them.
//
// Each character is replaced by its plain spelling: "é" by "e", "ß" by "ss",
// and a combining accent by nothing. Kana and Hangul are composed instead,
// since their marks make other letters. So the composed and decomposed forms of
// a text fold alike.
//
// An index of keys holds the trigrams of folded text, so this is part of the
// format. It takes from Unicode only the canonical decompositions below
// U+10000, which no longer change.

#ifndef COPPICE_FORMAT_BASE_ACCENTS_H_
#define COPPICE_FORMAT_BASE_ACCENTS_H_

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace coppice::format {

inline constexpr size_t kLongestPlainSpelling = 3;

struct PlainSpelling {
  char32_t code;
  std::u32string plain;  // It is empty for a character that vanishes.
};

// Returns every character that is not its own plain spelling, by rising code.
std::span<const PlainSpelling> PlainSpellings();
// Returns the plain spelling of `code`, which may point to that.
std::u32string_view PlainSpellingOf(const char32_t& code);

// What a kana, a leading jamo or an open Hangul syllable composes with.
struct Composition {
  // These marks or jamo may follow it. Wherever they do not compose, they
  // vanish.
  char32_t first_mark;
  char32_t last_mark;
  // All that it can become, in one step or two, lies within these.
  char32_t first_composite;
  char32_t last_composite;
};
std::optional<Composition> CompositionOf(char32_t base);
// Returns the characters that compose, and are not composites themselves.
const std::vector<char32_t>& PrimaryBases();

// Returns what `base` becomes when a character follows that vanishes. That is
// itself, unless the two compose.
char32_t Absorb(char32_t base, char32_t vanishing);

// Replaces `out` with the characters of the folded text, or the first `most`.
void FoldAccents(std::string_view text, size_t most, std::u32string& out);
// Each byte that is not part of valid UTF-8 becomes 0xFF.
std::string FoldAccents(std::string_view text);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_ACCENTS_H_
