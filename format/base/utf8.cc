#include "format/base/utf8.h"

#include <utf8proc.h>

#include <algorithm>
#include <cstdlib>

namespace coppice::format {

Character DecodeUtf8(std::string_view text) {
  utf8proc_int32_t code = 0;
  const utf8proc_ssize_t size = utf8proc_iterate(
      reinterpret_cast<const utf8proc_uint8_t*>(text.data()),
      static_cast<utf8proc_ssize_t>(std::min<size_t>(text.size(), 4)), &code);
  if (size <= 0) return {kInvalidByte, 1};
  return {static_cast<char32_t>(code), static_cast<size_t>(size)};
}

void AppendUtf8(std::string& out, char32_t code) {
  if (code == kInvalidByte) return out.push_back('\xFF');
  utf8proc_uint8_t bytes[4];
  out.append(bytes, bytes + utf8proc_encode_char(
                                static_cast<utf8proc_int32_t>(code), bytes));
}

bool IsWordCharacterBeyondAscii(char32_t code) {
  // The letters, the marks and the decimal digits are numbered in a row.
  const utf8proc_category_t category =
      utf8proc_category(static_cast<utf8proc_int32_t>(code));
  return category >= UTF8PROC_CATEGORY_LU && category <= UTF8PROC_CATEGORY_ND;
}

uint64_t UnicodeVersion() {
  char* dot = nullptr;
  const uint64_t major = std::strtoull(utf8proc_unicode_version(), &dot, 10);
  return 100 * major + std::strtoull(dot + 1, nullptr, 10);
}

}  // namespace coppice::format
