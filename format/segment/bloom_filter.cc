#include "format/segment/bloom_filter.h"

#include <algorithm>
#include <cmath>

#include "format/base/check.h"

namespace coppice::format {

void BloomFilter::Build(const std::deque<uint64_t>& hashes, double bits_per_key,
                        uint64_t file_offset, std::string& out) {
  COPPICE_DCHECK(bits_per_key >= 0 && bits_per_key <= kMaxBloomBitsPerKey);
  const auto line_count = static_cast<size_t>(std::ceil(
      static_cast<double>(hashes.size()) * bits_per_key / (8 * kLineBytes)));
  if (line_count == 0) {
    out.append(2, '\0');
    return;
  }
  // Lines fill unevenly, so the best number of probes is below the classic ln 2
  // times the bits per key.
  const int probes = std::clamp(
      static_cast<int>(std::lround(bits_per_key * 0.6)), 1, kMaxProbes);
  const size_t padding = -(file_offset + 2) % kLineBytes;
  out.push_back(static_cast<char>(probes));
  out.push_back(static_cast<char>(padding));
  const size_t lines = out.size() + padding;
  out.resize(lines + line_count * kLineBytes);
  for (uint64_t hash : hashes) {
    char* line = out.data() + lines + LineOffset(hash, line_count);
    for (int i = 0; i < probes; ++i) {
      const unsigned bit = NextBit(hash);
      line[bit / 8] = static_cast<char>(Byte(line[bit / 8]) | 1U << (bit % 8));
    }
  }
}

std::optional<BloomFilter> BloomFilter::Parse(std::string_view bytes) {
  ByteReader in(bytes);
  BloomFilter filter;
  filter.probes_ = in.Fixed<uint8_t>();
  in.Bytes(in.Fixed<uint8_t>());
  filter.lines_ = in.rest().data();
  filter.line_count_ = in.rest().size() / kLineBytes;
  if (!in.ok() || in.rest().size() % kLineBytes != 0 ||
      filter.probes_ > kMaxProbes ||
      (filter.probes_ == 0) != (filter.line_count_ == 0)) {
    return std::nullopt;
  }
  return filter;
}

}  // namespace coppice::format
