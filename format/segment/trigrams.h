#ifndef COPPICE_FORMAT_SEGMENT_TRIGRAMS_H_
#define COPPICE_FORMAT_SEGMENT_TRIGRAMS_H_

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <utility>

namespace coppice::format {

// The hash of three characters in a row.
using Trigram = uint16_t;
inline constexpr size_t kTrigramValues = 1 << 16;

// No character from here on is folded.
inline constexpr char32_t kFoldedLimit = 0x2130;
extern const std::array<char16_t, kFoldedLimit> kFoldedCharacters;

// Returns the character that stands for `code` in a trigram, which for the
// letters of the common scripts is the lower-case one. It is part of the
// format, and so cannot follow Unicode's versions. No answer depends on it: a
// search that ignores case asks for each different result among a letter's
// cases.
inline char32_t FoldForIndex(char32_t code) {
  return code < kFoldedLimit ? char32_t{kFoldedCharacters[code]} : code;
}

// Cuts bytes into characters, and gives the trigram that each one ends.
//
// It reads UTF-8 loosely, so that any bytes have trigrams. A byte that starts
// no sequence is a character by itself, and a sequence that is cut short is
// left out. So the trigrams of a text include those of any part of it that does
// not start with a continuation byte.
class TrigramScanner {
 public:
  // Takes the next byte, and returns whether that has completed a trigram.
  bool Push(uint8_t byte) {
    if (byte < 0x80) [[likely]] {
      return Shift(byte);
    }
    if (byte < 0xC0 && missing_bytes_ > 0) {
      code_ = code_ << 6 | (byte & 0x3FU);
      return --missing_bytes_ == 0 && Shift(code_);
    }
    if (byte < 0xC0 || byte >= 0xF8) return Shift(kStrayBytes + byte);
    missing_bytes_ = std::countl_one(byte) - 1;
    code_ = byte & (0x3FU >> missing_bytes_);
    return false;
  }

  // Push() must have returned true.
  Trigram trigram() const { return Hash(oldest_, middle_, newest_); }

  // Pushes each byte of `chunk`, which has at most kChunkBytes. Writes the
  // trigrams to `out`, and returns their number. It is quick on ASCII.
  static constexpr size_t kChunkBytes = 256;
  size_t PushChunk(std::string_view chunk, Trigram* out);

  // Returns whether it has yet to be given a byte.
  bool is_fresh() const { return *this == TrigramScanner(); }
  bool operator==(const TrigramScanner&) const = default;

  // Drops the oldest character, on which no later trigram depends. Scanners
  // that will act alike are then equal.
  void ForgetOldest() {
    oldest_ = 0;
    characters_ = std::min<uint32_t>(characters_, 2);
  }

 private:
  static constexpr char32_t kStrayBytes = 0xDC00;

  // It takes only 16-bit arithmetic, so that a loop of it is vectorized. With
  // these factors, trigrams whose characters are all within 35 of each other's
  // never have the same sum. The rest mixes that sum, and loses nothing.
  static Trigram Hash(char16_t a, char16_t b, char16_t c) {
    const auto sum = static_cast<uint16_t>(a * 33433U + b * 15455U + c);
    return static_cast<uint16_t>(sum ^ (sum >> 7)) * 40503U;
  }

  bool Shift(char32_t code) {
    oldest_ =
        std::exchange(middle_, std::exchange(newest_, FoldForIndex(code)));
    missing_bytes_ = code_ = 0;
    return ++characters_ >= 3;
  }

  // The low 16 bits of the last three characters.
  char16_t oldest_ = 0;
  char16_t middle_ = 0;
  char16_t newest_ = 0;
  uint32_t characters_ = 0;
  uint32_t missing_bytes_ = 0;
  char32_t code_ = 0;  // The bits of the unfinished character.
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_TRIGRAMS_H_
