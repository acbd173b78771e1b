// How bytes are read as characters.

#ifndef COPPICE_ENGINE_SEARCH_CHARACTERS_H_
#define COPPICE_ENGINE_SEARCH_CHARACTERS_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "coppice/pattern.h"
#include "format/base/coding.h"
#include "format/base/utf8.h"

namespace coppice::engine {

enum class Encoding : uint8_t { kUtf8, kBytes };

using format::Character;
using format::kInvalidByte;
using format::kMaxCodePoint;

constexpr Encoding EncodingOf(const PatternOptions& options) {
  return options.bytes ? Encoding::kBytes : Encoding::kUtf8;
}

// The greatest character that a pattern can name.
constexpr char32_t MaxCharacter(Encoding encoding) {
  return encoding == Encoding::kBytes ? 0xFF : kMaxCodePoint;
}

// Bytes below this are characters by themselves.
constexpr unsigned SingleByteLimit(Encoding encoding) {
  return encoding == Encoding::kBytes ? 0x100 : 0x80;
}

// `text` is not empty.
inline Character FirstCharacter(std::string_view text, Encoding encoding) {
  const uint8_t byte = format::Byte(text.front());
  if (byte < SingleByteLimit(encoding)) return {byte, 1};
  return format::DecodeUtf8(text);
}

// The bytes sort as the codes do.
inline void AppendCharacter(std::string& out, char32_t code,
                            Encoding encoding) {
  if (code >= SingleByteLimit(encoding)) return format::AppendUtf8(out, code);
  out.push_back(static_cast<char>(code));
}

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_CHARACTERS_H_
