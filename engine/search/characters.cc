#include "engine/search/characters.h"

#include <utf8proc.h>

#include <algorithm>

namespace coppice::engine {

Character DecodeUtf8(std::string_view text) {
  utf8proc_int32_t code = 0;
  const utf8proc_ssize_t size = utf8proc_iterate(
      reinterpret_cast<const utf8proc_uint8_t*>(text.data()),
      static_cast<utf8proc_ssize_t>(std::min<size_t>(text.size(), 4)), &code);
  if (size <= 0) return {kInvalidByte, 1};
  return {static_cast<char32_t>(code), static_cast<size_t>(size)};
}

void AppendCharacter(std::string& out, char32_t code, Encoding encoding) {
  if (code < SingleByteLimit(encoding)) {
    out.push_back(static_cast<char>(code));
    return;
  }
  utf8proc_uint8_t bytes[4];
  out.append(bytes, bytes + utf8proc_encode_char(
                                static_cast<utf8proc_int32_t>(code), bytes));
}

}  // namespace coppice::engine
