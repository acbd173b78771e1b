#ifndef COPPICE_FORMAT_SEGMENT_SEGMENT_BUILDER_H_
#define COPPICE_FORMAT_SEGMENT_SEGMENT_BUILDER_H_

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "format/base/file_header.h"
#include "format/base/key_range.h"
#include "format/segment/block_builder.h"
#include "format/segment/segment_layout.h"
#include "format/segment/trie.h"

namespace coppice::format {

struct SegmentOptions {
  FileId id = {};
  Lineage lineage = {};
  CodecSet codecs = {};
  LzwTraining training = {};
  bool thorough = false;
  double bloom_bits_per_key = 10;
};

// Turns sorted entries into the bytes of a segment, a piece at a time. The
// caller ends the segment well before 4 GiB, and gives it at least one entry or
// deleted range.
class SegmentBuilder {
 public:
  // `sample` should resemble the entries to come.
  SegmentBuilder(const SegmentOptions& options,
                 std::span<const PendingBlock> sample);

  // Keys must increase.
  void Add(std::string_view key, MaybeValue value);

  // Hides a range of keys in older runs, though not in this segment. Ranges
  // must increase and be disjoint.
  void AddDeletedRange(const KeyRange& range);

  void Finish();

  // The bytes made and not yet discarded, and the raw bytes taken since the
  // last DiscardOutput().
  std::string_view output() const { return output_; }
  uint64_t output_raw_bytes() const {
    return raw_bytes() - discarded_raw_bytes_;
  }
  void DiscardOutput(size_t size_bytes);

  bool empty() const { return !first_key_ && deletions_.empty(); }
  uint64_t raw_bytes() const { return footer_.raw_bytes; }
  // The heap that grows with the segment, including what Finish() will take.
  size_t memory_bytes() const;

 private:
  uint32_t offset() const {
    return static_cast<uint32_t>(discarded_bytes_ + output_.size());
  }
  void EndBlock();
  // Checksums what was appended since the previous section ended.
  void EndSection(Section section);

  SegmentOptions options_;
  uint64_t salt_;
  BlockEncoder encoder_;
  SegmentFooter footer_;
  std::string output_;
  uint64_t discarded_bytes_ = 0;
  uint64_t discarded_raw_bytes_ = 0;

  PendingBlock block_;
  TrieBuilder trie_;
  std::deque<uint64_t> key_hashes_;
  std::string deletions_;
  std::string tables_parity_;
  std::optional<std::string> first_key_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_SEGMENT_BUILDER_H_
