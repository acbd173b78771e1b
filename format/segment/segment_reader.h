// Reading a segment (SSTable) in place, from the bytes of the whole file. Those
// bytes must outlive every object here. segment_layout.h describes the file.
//
// A point read asks filter() whether the key may be present, gets a block
// number from FindBlock(), calls ReadBlock(), and then uses Block::Find() and
// Block::Value().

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
#include "format/base/check.h"
#include "format/base/file_header.h"
#include "format/base/key_range.h"
#include "format/segment/block.h"
#include "format/segment/bloom_filter.h"
#include "format/segment/segment_layout.h"
#include "format/segment/trie.h"

namespace coppice::format {

// A segment's header, footer and key span: enough to place it in a run without
// reading its index.
struct SegmentSummary {
  // Takes the same time for a segment of any size. Returns Unimplemented for a
  // newer format, and DataLoss if these parts are damaged or `file` is not the
  // segment `id`.
  static absl::StatusOr<SegmentSummary> Parse(std::string_view file, FileId id);

  // Returns a section as it is stored, without verifying it.
  std::string_view Bytes(Section section) const;
  // Verifies a section other than the blocks, and returns it without its
  // checksum. Returns nullopt if it is damaged.
  std::optional<std::string_view> Body(Section section) const;
  // Returns the deleted ranges, which are sorted, disjoint and within the
  // span. Returns nullopt if they are damaged.
  std::optional<std::vector<KeyRange>> DeletedRanges() const;

  std::string_view file;
  FileId id;
  SegmentFooter footer;
  KeyRange span;  // Holds every key and deleted range.
};

// An open segment. It is immutable, so threads may share it. Every error is
// DataLoss and gives an offset, to which the caller adds the file's name.
class SegmentReader {
 public:
  // Verifies and parses the tables, deleted ranges, trie and filter. Blocks are
  // verified later, each time one is read.
  static absl::StatusOr<std::unique_ptr<SegmentReader>> Open(
      const SegmentSummary& summary);

  const Trie& trie() const { return trie_; }
  const BloomFilter& filter() const { return filter_; }
  std::span<const KeyRange> deleted_ranges() const { return deleted_ranges_; }

  // Returns the number of the only block that can hold `key`. A segment with no
  // blocks gives an error, so check trie().block_count() first.
  absl::StatusOr<uint32_t> FindBlock(std::string_view key) const;

  // Verifies and parses a block into `block`, which must not outlive this
  // reader. `number` must be below trie().block_count().
  absl::Status ReadBlock(uint32_t number, Block& block) const {
    COPPICE_DCHECK(number < trie_.block_count());
    // Prefetching lets the block's cache misses overlap.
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

  // Counts the puts whose keys are less than `key`. It reads one block, and
  // takes the rest from the trie.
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

// Reads the whole segment. It checks every checksum, decodes every value, and
// checks that the keys are in order and that the trie, filter, span, parity and
// counts agree with the rest. Returns DataLoss for the first problem.
absl::Status VerifySegment(const SegmentSummary& summary);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_SEGMENT_READER_H_
