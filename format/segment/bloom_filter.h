// A Bloom filter in which all probes of a key fall in one cache line.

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

// Read in place. Keys are given by their Hash(), which serves every filter.
class BloomFilter {
 public:
  // Appends a filter whose lines are aligned if it is stored at `file_offset`.
  // With no bits per key, the filter passes everything.
  static void Build(const std::deque<uint64_t>& hashes, double bits_per_key,
                    uint64_t file_offset, std::string& out);

  static std::optional<BloomFilter> Parse(std::string_view bytes);

  bool MayContain(uint64_t hash) const {
    const char* line = lines_ + LineOffset(hash, line_count_);
    // No early exit: a mispredicted branch costs more than the other probes.
    unsigned all_set = 1;
    for (int i = 0; i < probes_; ++i) {
      const unsigned bit = NextBit(hash);
      all_set &= Byte(line[bit / 8]) >> (bit % 8);
    }
    return all_set != 0;
  }

  int probes() const { return probes_; }
  std::string_view lines() const { return {lines_, line_count_ * kLineBytes}; }

 private:
  static constexpr size_t kLineBytes = 64;
  static constexpr int kMaxProbes = 16;

  static size_t LineOffset(uint64_t hash, uint64_t line_count) {
    return (((hash >> 32) * line_count) >> 32) * kLineBytes;
  }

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
