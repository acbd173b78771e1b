// A segment's Bloom filter. It is a blocked filter: the top half of a key's
// hash picks one 64-byte line, and all of the key's bits lie in that line. A
// look-up therefore costs at most one cache miss.

#ifndef COPPICE_FORMAT_SEGMENT_BLOOM_FILTER_H_
#define COPPICE_FORMAT_SEGMENT_BLOOM_FILTER_H_

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <string>
#include <string_view>

#include "format/base/checksum.h"
#include "format/base/coding.h"

namespace coppice::format {

inline constexpr double kMaxBloomBitsPerKey = 64;

// An immutable view of a stored filter. Keys are given by their Hash(), so a
// point read hashes its key once for all segments.
class BloomFilter {
 public:
  // Appends a filter of `hashes`, padded so that its lines are aligned when it
  // is stored at `file_offset`. `bits_per_key` must be from 0 to
  // kMaxBloomBitsPerKey. With no bits or no hashes, every key passes the
  // filter.
  static void Build(const std::deque<uint64_t>& hashes, double bits_per_key,
                    uint64_t file_offset, std::string& out);

  // Returns nullopt if `bytes` is malformed. `bytes` must outlive the filter.
  static std::optional<BloomFilter> Parse(std::string_view bytes);

  // Returns false only if the key with this hash was not added.
  bool MayContain(uint64_t hash) const {
    const char* line = lines_ + LineOffset(hash, line_count_);
    // There is no early exit, since a mispredicted branch costs more than the
    // remaining probes.
    unsigned all_set = 1;
    for (int i = 0; i < probes_; ++i) {
      const unsigned bit = NextBit(hash);
      all_set &= Byte(line[bit / 8]) >> (bit % 8);
    }
    return all_set != 0;
  }

  // Starts to load what MayContain() will read.
  void Prefetch(uint64_t hash) const {
    __builtin_prefetch(lines_ + LineOffset(hash, line_count_));
  }

  int probes() const { return probes_; }
  std::string_view lines() const { return {lines_, line_count_ * kLineBytes}; }

 private:
  static constexpr size_t kLineBytes = 64;
  static constexpr int kMaxProbes = 16;

  static size_t LineOffset(uint64_t hash, uint64_t line_count) {
    return (((hash >> 32) * line_count) >> 32) * kLineBytes;
  }

  // Advances `hash`, and returns the number of a bit within a line.
  static unsigned NextBit(uint64_t& hash) {
    hash *= kGoldenRatio;
    return hash >> 55;
  }

  const char* lines_ = nullptr;
  uint64_t line_count_ = 0;
  int probes_ = 0;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_BLOOM_FILTER_H_
