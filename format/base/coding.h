// Integer and string coding: little-endian fixed widths and LEB128 varints.
//
// Encode* and Decode* work on raw memory and check no bounds. Append* adds to a
// string. Bytes from a file are parsed with ByteReader, which does check
// bounds.

#ifndef COPPICE_FORMAT_BASE_CODING_H_
#define COPPICE_FORMAT_BASE_CODING_H_

#include <algorithm>
#include <bit>
#include <concepts>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <string>
#include <string_view>

#include "format/base/check.h"

namespace coppice::format {

static_assert(std::endian::native == std::endian::little && sizeof(void*) == 8,
              "Coppice needs a 64-bit little-endian machine");

inline constexpr size_t kMaxVarintBytes = 10;

// Returns `c` as an unsigned byte. Whether `char` is signed differs by
// platform, so every comparison or look-up of a stored byte goes through this.
constexpr uint8_t Byte(char c) { return static_cast<uint8_t>(c); }

// Reads a little-endian integer from `source`, which need not be aligned.
template <std::unsigned_integral T>
T DecodeFixed(const char* source) {
  T value;
  std::memcpy(&value, source, sizeof(T));
  return value;
}

// Writes a little-endian integer to `target`, which need not be aligned.
template <std::unsigned_integral T>
void EncodeFixed(char* target, T value) {
  std::memcpy(target, &value, sizeof(T));
}

// Reads a little-endian integer of `width` bytes, from 1 to 4. Four bytes must
// be readable whatever the width.
inline uint32_t DecodeNarrow(const char* source, size_t width) {
  COPPICE_DCHECK(width >= 1 && width <= sizeof(uint32_t));
  return DecodeFixed<uint32_t>(source) & (~uint32_t{0} >> (32 - 8 * width));
}

// Returns the fewest bytes, at least one, that hold `value`.
constexpr size_t NarrowWidth(uint32_t value) {
  return (std::bit_width(value | 1U) + 7) / 8;
}

constexpr size_t VarintSize(uint64_t value) {
  return (std::bit_width(value | 1U) + 6) / 7;
}

// Writes VarintSize(value) bytes to `target`, and returns their end.
inline char* EncodeVarint(char* target, uint64_t value) {
  for (; value >= 0x80; value >>= 7) {
    *target++ = static_cast<char>(value | 0x80);
  }
  *target++ = static_cast<char>(value);
  return target;
}

// Appends the low `width` bytes of `value`, least significant first.
inline void AppendNarrow(std::string& out, uint64_t value, size_t width) {
  COPPICE_DCHECK(width >= 1 && width <= sizeof(value));
  char bytes[sizeof(value)];
  EncodeFixed(bytes, value);
  out.append(bytes, width);
}

template <std::unsigned_integral T>
void AppendFixed(std::string& out, T value) {
  AppendNarrow(out, value, sizeof(T));
}

// Here and below, `out` is a std::string or has its push_back() and append().
void AppendVarint(auto& out, uint64_t value) {
  for (; value >= 0x80; value >>= 7) {
    out.push_back(static_cast<char>(value | 0x80));
  }
  out.push_back(static_cast<char>(value));
}

// Appends the length of `bytes` as a varint, and then the bytes.
void AppendString(auto& out, std::string_view bytes) {
  AppendVarint(out, bytes.size());
  out.append(bytes);
}

// Returns the length of the longest prefix that `a` and `b` share.
inline size_t CommonPrefixSize(std::string_view a, std::string_view b) {
  const size_t limit = std::min(a.size(), b.size());
  size_t size = 0;
  for (; size + 8 <= limit; size += 8) {
    const uint64_t difference = DecodeFixed<uint64_t>(a.data() + size) ^
                                DecodeFixed<uint64_t>(b.data() + size);
    if (difference != 0) return size + std::countr_zero(difference) / 8;
  }
  while (size < limit && a[size] == b[size]) ++size;
  return size;
}

// Parses untrusted bytes from front to back. A read that is malformed or runs
// past the end returns zero or an empty string and makes ok() false for good,
// so a parser may read several fields and check once. The views that it returns
// point into the input.
class ByteReader {
 public:
  explicit ByteReader(std::string_view bytes) : rest_(bytes) {}

  bool ok() const { return ok_; }
  bool empty() const { return rest_.empty(); }
  // Returns whether all of the input has been read without an error.
  bool finished() const { return ok_ && rest_.empty(); }
  std::string_view rest() const { return rest_; }

  // Consumes and returns the next `size` bytes.
  std::string_view Bytes(uint64_t size) {
    if (size > rest_.size()) [[unlikely]] {
      Fail();
      return {};
    }
    const std::string_view bytes(rest_.data(), size);
    rest_.remove_prefix(size);
    return bytes;
  }

  template <std::unsigned_integral T>
  T Fixed() {
    const std::string_view bytes = Bytes(sizeof(T));
    return bytes.empty() ? 0 : DecodeFixed<T>(bytes.data());
  }

  uint64_t Varint() {
    uint64_t value = 0;
    for (int shift = 0; shift < 64 && !rest_.empty(); shift += 7) {
      const uint64_t byte = Byte(rest_.front());
      rest_.remove_prefix(1);
      if (shift == 63 && byte > 1) break;
      value |= (byte & 0x7F) << shift;
      if (byte < 0x80) return value;
    }
    Fail();
    return 0;
  }

  // Reads what AppendString() wrote.
  std::string_view String() { return Bytes(Varint()); }

  // Marks the input as malformed and discards the rest of it.
  void Fail() {
    ok_ = false;
    rest_ = {};
  }

 private:
  std::string_view rest_;
  bool ok_ = true;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_CODING_H_
