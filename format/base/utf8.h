// The characters of a UTF-8 text.

#ifndef COPPICE_FORMAT_BASE_UTF8_H_
#define COPPICE_FORMAT_BASE_UTF8_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "format/base/coding.h"

namespace coppice::format {

inline constexpr char32_t kMaxCodePoint = 0x10FFFF;
// Stands for any one byte that is not part of valid UTF-8.
inline constexpr char32_t kInvalidByte = kMaxCodePoint + 1;

struct Character {
  char32_t code;
  size_t size_bytes;
};

// Takes text that starts with a byte of 0x80 or more.
Character DecodeUtf8(std::string_view text);

// `text` must not be empty.
inline Character FirstCharacter(std::string_view text) {
  const uint8_t byte = Byte(text.front());
  return byte < 0x80 ? Character{byte, 1} : DecodeUtf8(text);
}

// It writes kInvalidByte as 0xFF, which is invalid whatever comes next to it.
void AppendUtf8(std::string& out, char32_t code);

bool IsWordCharacterBeyondAscii(char32_t code);

// Returns whether it is a letter, a mark or a decimal digit. A word starts at
// the start of a text, and after any other character.
inline bool IsWordCharacter(char32_t code) {
  if (code >= 0x80) return IsWordCharacterBeyondAscii(code);
  return (code | 0x20) - 'a' < 26 || code - '0' < 10;
}

// Returns the version of Unicode that says what a letter is, as 1500 for 15.0.
uint64_t UnicodeVersion();

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_UTF8_H_
