// Hashes and checksums. Both are stored, so neither may ever change.

#ifndef COPPICE_FORMAT_BASE_CHECKSUM_H_
#define COPPICE_FORMAT_BASE_CHECKSUM_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace coppice::format {

inline constexpr size_t kChecksumBytes = 4;

// 2^64 divided by the golden ratio: an odd multiplier that spreads bits well.
inline constexpr uint64_t kGoldenRatio = 0x9E3779B97F4A7C15;

// XXH3, 64 bits.
uint64_t Hash(std::string_view bytes);

// Where bytes belong. A checksum depends on it, so that intact bytes from
// another file or offset do not pass.
struct FilePosition {
  uint64_t file_salt = 0;
  uint64_t offset = 0;
};

uint32_t Checksum(std::string_view bytes, FilePosition position);

// Appends the checksum of out[begin, end), which will be stored at `position`.
void AppendChecksum(std::string& out, size_t begin, FilePosition position);

// Takes bytes that end in their checksum and returns them without it, or
// nothing if it does not match.
std::optional<std::string_view> StripChecksum(std::string_view bytes,
                                              FilePosition position);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_CHECKSUM_H_
