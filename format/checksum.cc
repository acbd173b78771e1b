#include "format/checksum.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "format/coding.h"

namespace coppice::format {

uint64_t Hash(std::string_view bytes) {
  return XXH3_64bits(bytes.data(), bytes.size());
}

uint32_t Checksum(std::string_view bytes, Place place) {
  // Mixing the place in afterwards is cheaper than seeding XXH3 with it.
  const uint64_t position = (place.file_salt + place.offset) * kGoldenRatio;
  return static_cast<uint32_t>(Hash(bytes) ^ (position >> 32));
}

void AppendChecksum(std::string& out, size_t begin, Place place) {
  AppendFixed(out, Checksum(std::string_view(out).substr(begin), place));
}

std::optional<std::string_view> StripChecksum(std::string_view bytes,
                                              Place place) {
  if (bytes.size() < kChecksumBytes) return std::nullopt;
  const std::string_view body = bytes.substr(0, bytes.size() - kChecksumBytes);
  if (Load<uint32_t>(bytes.data() + body.size()) != Checksum(body, place)) {
    return std::nullopt;
  }
  return body;
}

}  // namespace coppice::format
