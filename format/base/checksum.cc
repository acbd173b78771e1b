#include "format/base/checksum.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

#include "format/base/check.h"
#include "format/base/coding.h"
#include "format/base/hash_avx2.h"
#include "format/base/processor.h"

namespace coppice::format {

uint64_t Hash(std::string_view bytes) {
  // XXH3 has no use for vectors up to this size.
  constexpr size_t kMaxShortBytes = 240;
  if (bytes.size() > kMaxShortBytes && BestIsa() == Isa::kAvx2)
    return HashWithAvx2(bytes.data(), bytes.size());
  return XXH3_64bits(bytes.data(), bytes.size());
}

uint32_t Checksum(std::string_view bytes, FilePosition position) {
  // Mixing the position in afterwards is cheaper than seeding XXH3 with it.
  const uint64_t mixed = (position.file_salt + position.offset) * kGoldenRatio;
  return static_cast<uint32_t>(Hash(bytes) ^ (mixed >> 32));
}

void AppendChecksum(std::string& out, size_t begin, FilePosition position) {
  COPPICE_DCHECK(begin <= out.size());
  AppendFixed(out, Checksum(std::string_view(out).substr(begin), position));
}

std::optional<std::string_view> StripChecksum(std::string_view bytes,
                                              FilePosition position) {
  if (bytes.size() < kChecksumBytes) return std::nullopt;
  const std::string_view body = bytes.substr(0, bytes.size() - kChecksumBytes);
  if (DecodeFixed<uint32_t>(bytes.data() + body.size()) !=
      Checksum(body, position)) {
    return std::nullopt;
  }
  return body;
}

}  // namespace coppice::format
