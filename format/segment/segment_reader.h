// Reading a segment in place. The file's bytes must outlive all of these.

#ifndef COPPICE_FORMAT_SEGMENT_SEGMENT_READER_H_
#define COPPICE_FORMAT_SEGMENT_SEGMENT_READER_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "format/base/file_header.h"
#include "format/base/key_range.h"
#include "format/segment/block.h"
#include "format/segment/bloom_filter.h"
#include "format/segment/segment_layout.h"
#include "format/segment/trie.h"

namespace coppice::format {

// What a segment says of itself. Parsing it takes the same time at any size.
struct SegmentSummary {
  static absl::StatusOr<SegmentSummary> Parse(std::string_view file, FileId id);

  // A section as it is stored.
  std::string_view Bytes(Section section) const;
  // Without its checksum. These two give nothing if the section is damaged.
  std::optional<std::string_view> Body(Section section) const;
  std::optional<std::vector<KeyRange>> DeletedRanges() const;

  std::string_view file;
  FileId id;
  SegmentFooter footer;
  KeyRange span;  // Holds every key and deleted range.
};

// Checks the tables, deleted ranges, trie and filter once, when it is opened,
// and a block each time it is read. Safe to share between threads.
class SegmentReader {
 public:
  static absl::StatusOr<std::unique_ptr<SegmentReader>> Open(
      const SegmentSummary& summary);

  const Trie& trie() const { return trie_; }
  const BloomFilter& filter() const { return filter_; }
  std::span<const KeyRange> deleted_ranges() const { return deleted_ranges_; }

  // The only block that can hold `key`. The segment must have blocks.
  absl::StatusOr<uint32_t> FindBlock(std::string_view key) const;

  absl::Status ReadBlock(uint32_t number, Block& block) const {
    // Asks for its cache lines together, rather than as they are read.
    constexpr uint64_t kMaxPrefetchBytes = 2048;
    const uint64_t begin = trie_.BlockOffset(number);
    const uint64_t end =
        std::min<uint64_t>({trie_.BlockOffset(number + 1),
                            begin + kMaxPrefetchBytes, file_.size()});
    for (uint64_t at = begin & ~uint64_t{63}; at < end; at += 64) {
      __builtin_prefetch(file_.data() + at);
    }
    return block.Parse(tables_, file_, {salt_, begin});
  }

  // Counts the puts below `key`, from the trie's counts and one block.
  absl::StatusOr<uint64_t> CountPutsBelow(std::string_view key) const;

 private:
  SegmentReader() = default;

  std::string_view file_;
  uint64_t salt_ = 0;
  uint32_t trie_offset_ = 0;
  BloomFilter filter_;
  Trie trie_;
  std::vector<KeyRange> deleted_ranges_;
  CodeTables tables_;
};

// Checks every checksum, decodes every value, and checks that the keys are in
// order and that the trie, filter, span and counts agree with them.
absl::Status VerifySegment(const SegmentSummary& summary);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_SEGMENT_READER_H_
