// Hashes and checksums. Both are stored in files, so neither may ever change.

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

// Returns the 64-bit XXH3 hash of `bytes`, with seed 0.
uint64_t Hash(std::string_view bytes);

// The file and offset at which some bytes are stored. Their checksum depends on
// both, so a misdirected write, or intact bytes left over from another file,
// fails the check.
struct FilePosition {
  uint64_t file_salt = 0;  // See FileId::Salt().
  uint64_t offset = 0;
};

// Returns the checksum of `bytes` when they are stored at `position`.
uint32_t Checksum(std::string_view bytes, FilePosition position);

// Appends the checksum of the bytes of `out` from `begin` on, which will be
// stored at `position`.
void AppendChecksum(std::string& out, size_t begin, FilePosition position);

// Verifies `bytes`, which end in their checksum, and returns them without it.
// Returns nullopt if they are too short or the checksum does not match.
std::optional<std::string_view> StripChecksum(std::string_view bytes,
                                              FilePosition position);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_CHECKSUM_H_
