// How bytes are read as characters.

#ifndef COPPICE_ENGINE_SEARCH_CHARACTERS_H_
#define COPPICE_ENGINE_SEARCH_CHARACTERS_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "format/base/coding.h"

namespace coppice::engine {

enum class Encoding : uint8_t { kUtf8, kBytes };

inline constexpr char32_t kMaxCodePoint = 0x10FFFF;
// Stands for any one byte that is not part of valid UTF-8.
inline constexpr char32_t kInvalidByte = kMaxCodePoint + 1;

// The greatest character that a pattern can name.
constexpr char32_t MaxCharacter(Encoding encoding) {
  return encoding == Encoding::kBytes ? 0xFF : kMaxCodePoint;
}

// Bytes below this are characters by themselves.
constexpr unsigned SingleByteLimit(Encoding encoding) {
  return encoding == Encoding::kBytes ? 0x100 : 0x80;
}

struct Character {
  char32_t code;
  size_t size_bytes;
};

// Takes text that starts with a byte of 0x80 or more.
Character DecodeUtf8(std::string_view text);

// `text` is not empty.
inline Character FirstCharacter(std::string_view text, Encoding encoding) {
  const uint8_t byte = format::Byte(text.front());
  if (byte < SingleByteLimit(encoding)) return {byte, 1};
  return DecodeUtf8(text);
}

// The bytes sort as the codes do.
void AppendCharacter(std::string& out, char32_t code, Encoding encoding);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_CHARACTERS_H_
