// Reading a segment (SSTable), which segment_layout.h describes. The source
// must outlive every object that is read from it.
//
// A point read asks the Bloom filter whether the key may be present, gets a
// block number from FindBlock(), reads that block, and then uses Block::Find()
// and Block::Value().
//
// The source's errors are passed on as they are. Every other error is DataLoss
// and gives an offset, to which the caller adds the file's name.

#ifndef COPPICE_FORMAT_SEGMENT_SEGMENT_READER_H_
#define COPPICE_FORMAT_SEGMENT_SEGMENT_READER_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "format/base/check.h"
#include "format/base/file_header.h"
#include "format/base/key_range.h"
#include "format/segment/block.h"
#include "format/segment/bloom_filter.h"
#include "format/segment/long_value.h"
#include "format/segment/segment_layout.h"
#include "format/segment/segment_properties.h"
#include "format/segment/segment_source.h"
#include "format/segment/substring_index.h"
#include "format/segment/trie.h"
#include "format/segment/weight_summary.h"

namespace coppice::format {

// A segment's header, footer, key span and properties: enough to place it in a
// run without reading its index.
struct SegmentSummary {
  // Takes the same time for a segment of any size. Returns Unimplemented for a
  // newer format, and DataLoss if these parts are damaged or the source is not
  // the segment `id`. The span may point into `storage`.
  static absl::StatusOr<SegmentSummary> Read(const SegmentSource& source,
                                             FileId id, std::string& storage);

  // Verifies a section other than the blocks or the index, and returns it
  // without its checksum. Returns DataLoss if it is damaged.
  absl::StatusOr<std::string_view> ReadBody(const SegmentSource& source,
                                            Section section,
                                            std::string& storage) const;

  // Sets the span and the properties, given the id and the footer.
  absl::Status ReadSpan(const SegmentSource& source, std::string& storage);

  // Returns the deleted ranges, which are sorted, disjoint and within the span.
  absl::StatusOr<std::vector<KeyRange>> ReadDeletedRanges(
      const SegmentSource& source, std::string& storage) const;

  // It sets `*weights` too, if that is given and the segment has them.
  absl::StatusOr<Trie> ReadTrie(const SegmentSource& source,
                                std::string& storage,
                                WeightSummary* weights = nullptr) const;
  absl::StatusOr<BloomFilter> ReadFilter(const SegmentSource& source,
                                         std::string& storage) const;

  // The segment must have one.
  absl::StatusOr<SubstringIndexReader> ReadSubstringIndex(
      const SegmentSource& source, uint32_t block_count) const;

  FileId id;
  SegmentFooter footer;
  KeyRange span;  // Holds every key and deleted range.
  SegmentProperties properties = {};
};

// What it takes to find and decode a segment's blocks. It is immutable, so
// threads may share it.
class SegmentReader {
 public:
  // Reads and verifies the tables, the deleted ranges and the trie. Blocks are
  // verified later, each time one is read. The bytes of the summary's span must
  // outlive the reader.
  static absl::StatusOr<std::unique_ptr<SegmentReader>> Open(
      const SegmentSource& source, const SegmentSummary& summary);

  const Trie& trie() const { return trie_; }
  const WeightSummary& weights() const { return weights_; }
  std::span<const KeyRange> deleted_ranges() const { return deleted_ranges_; }

  // Returns the number of the only block that can hold `key`. A segment with no
  // blocks gives an error, so check trie().block_count() first.
  absl::StatusOr<uint32_t> FindBlock(std::string_view key) const;
  absl::Status MalformedTrieError() const;

  // In the rest, `number` must be below trie().block_count().

  // Returns where a block is. Even if the trie is forged, the file holds all of
  // that and Block::kSlackBytes more.
  Extent BlockExtent(uint32_t number) const {
    COPPICE_DCHECK(number < trie_.block_count());
    const uint64_t end = std::min(trie_.BlockOffset(number + 1), blocks_end_);
    return {std::min<uint64_t>(trie_.BlockOffset(number), end), end};
  }

  // Returns as much of a block's extent as it takes to parse the block.
  Extent WithoutPieces(Extent block) const {
    if (summary_.properties.long_values &&
        block.size() > kMaxBlockBytesBesidePieces)
      block.end = block.begin + kMaxBlockBytesBesidePieces;
    return block;
  }

  // Verifies and parses a block. `stored` is what the file has from `offset`
  // on, as Block::Parse() needs it. The block must not outlive it, or this
  // reader.
  absl::Status ParseBlock(std::string_view stored, uint64_t offset,
                          Block& block) const {
    return block.Parse(tables_, stored, {salt_, offset});
  }

  // Reads and parses a block, which must not outlive `storage`.
  absl::Status ReadBlock(const SegmentSource& source, uint32_t number,
                         std::string& storage, Block& block) const;

  // Returns the key of a large block's only entry, if the index gives it.
  std::optional<std::string> KeyOfLargeBlock(uint32_t number) const;

 private:
  SegmentReader() = default;

  uint64_t salt_ = 0;
  uint32_t blocks_end_ = 0;
  Trie trie_;
  WeightSummary weights_;
  std::vector<KeyRange> deleted_ranges_;
  CodeTables tables_;
  SegmentSummary summary_;
  std::string tables_storage_;
  std::string ranges_storage_;
  std::string trie_storage_;
};

// Reads the whole segment. It checks every checksum, decodes every value, and
// checks that the keys are in order and that the trie, weights, filter,
// indexes, span, parity and counts agree with the rest. Returns DataLoss for
// the first problem.
absl::Status VerifySegment(const SegmentSource& source, FileId id);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_SEGMENT_READER_H_
