#ifndef COPPICE_FORMAT_SEGMENT_SEGMENT_BUILDER_H_
#define COPPICE_FORMAT_SEGMENT_SEGMENT_BUILDER_H_

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "format/base/deadline.h"
#include "format/base/file_header.h"
#include "format/base/indexed_fields.h"
#include "format/base/key_range.h"
#include "format/base/keyspace_name.h"
#include "format/segment/block_builder.h"
#include "format/segment/block_pipeline.h"
#include "format/segment/segment_layout.h"
#include "format/segment/segment_properties.h"
#include "format/segment/substring_index_builder.h"
#include "format/segment/trie.h"
#include "format/segment/word_index_builder.h"

namespace coppice::format {

struct SegmentOptions {
  FileId id = {};
  Lineage lineage = {};
  CodecSet codecs = {};
  // If this has a queue of jobs, blocks are encoded through that too. It must
  // outlive the builder.
  LzwTraining training = {};
  bool thorough = false;           // Only recorded; see SegmentFooter.
  double bloom_bits_per_key = 10;  // Zero for no filter.
  KeyspaceName keyspace = {};
  // No deadline may be before this. With kNever, there may be none.
  UnixMillis deadline_base = kNever;
  IndexedFields indexed_fields = 0;
  bool ranking = false;  // See kRankingFeature.
};

// Builds a segment (SSTable) from sorted entries, in the layout that
// segment_layout.h describes. It does no I/O: the caller writes output() to the
// file from time to time and then calls DiscardOutput(). Offsets have 32 bits,
// so the caller must finish the segment well before 4 GiB. Not thread-safe.
class SegmentBuilder {
 public:
  // Trains the code tables on `sample`, which should resemble the entries to
  // come. The sample itself is not added to the segment. If it is drawn from
  // those entries, the footer tells whether the segment came to hold all of it.
  SegmentBuilder(const SegmentOptions& options,
                 std::span<const PendingBlock> sample,
                 LongValueOptions long_values = {});

  // Adds a put or a tombstone. Returns false, and adds nothing, if the key is
  // not above the last or the deadline is before the base. A compaction's
  // entries come from files, which may be forged.
  bool Add(std::string_view key, MaybeValue value,
           UnixMillis deadline = kNever);

  // Add() does this for a value that IsLong(). Here the value may be in another
  // segment, and `drain` is called after each piece, and may discard output.
  // After an error of either, the builder must be dropped.
  using Drain = absl::FunctionRef<absl::Status()>;
  absl::StatusOr<bool> AddLong(std::string_view key, LongValue& value,
                               UnixMillis deadline, Drain drain);
  bool IsLong(uint64_t value_bytes) const {
    return value_bytes >= piece_tables_.least_bytes();
  }

  // Returns whether `key` is above every key that has been added.
  bool EndsBelow(std::string_view key) const {
    return !first_key_ || last_key() < key;
  }

  // Adds a deleted range, which hides keys in older runs but not in this
  // segment. Ranges must be non-empty, disjoint and in order.
  void AddDeletedRange(const KeyRange& range);

  // Appends the rest of the segment to output(). Call it once, when the builder
  // is not empty(), and add nothing afterwards. A substring index can be large,
  // so `drain` is called before each of its stripes, and may discard output.
  // The only errors are those of `drain`.
  absl::Status Finish(Drain drain);
  // NOLINTNEXTLINE(misc-no-recursion): See word_index_builder.cc.
  void Finish() {
    Finish([] { return absl::OkStatus(); }).IgnoreError();
  }

  // Returns the bytes that have been built and not yet discarded. They may lag
  // some blocks behind Add().
  std::string_view output() const { return output_; }
  // Returns the size of the keys and values added since the last
  // DiscardOutput().
  uint64_t output_raw_bytes() const {
    return raw_bytes() - discarded_raw_bytes_;
  }
  // Drops the first `size_bytes` of output(), once the caller has written them.
  void DiscardOutput(size_t size_bytes);

  bool empty() const { return !first_key_ && deletions_.empty(); }
  // Returns how many blocks have been started.
  size_t block_count() const { return block_bounds_.size(); }
  // Returns the size of all the keys and values added.
  uint64_t raw_bytes() const { return footer_.raw_bytes; }
  // Estimates the heap that grows with the segment, including what Finish()
  // will need, as of the last block. It leaves out output(), the code tables,
  // and the first few mebibytes of a substring index.
  size_t memory_bytes() const { return memory_bytes_; }

 private:
  uint32_t offset() const {
    return static_cast<uint32_t>(discarded_bytes_ + output_.size());
  }
  bool finished() const { return footer_.offset() != 0; }
  std::string_view last_key() const {
    return pending_.block.empty() ? last_long_key_ : pending_.block.last_key();
  }
  // Counts an entry that shares this much with the last key, unless Add() is to
  // refuse it.
  bool Admit(std::string_view key, size_t shared, uint64_t value_bytes,
             UnixMillis deadline);
  // Notes the weight and the words of an entry that is about to join pending_.
  void NoteForRanking(std::string_view key, size_t shared, double bound);
  // Adds a long value's block, and its table if that is new to the segment.
  void StartLong(std::string_view key, uint64_t size, UnixMillis deadline,
                 PieceTableChooser::Table* table);
  // Encodes pending_, now or in a job, and leaves it empty.
  void EncodePending();
  void CatchUp() {
    if (pipeline_ != nullptr) pipeline_->Drain();
  }
  // Finishes what has been encoded into output_ from `begin` on: it adds the
  // checksum, and enters a block in the indexes.
  void Seal(const PendingUnit& unit, size_t begin);
  void SealPiece(size_t begin);
  void EndSealedBlock();
  void EstimateMemory();
  absl::Status AppendSubstringIndex(Drain drain);
  // Appends the checksum of all that follows the previous section, and records
  // the section's end in the footer.
  void EndSection(Section section);

  SegmentOptions options_;
  uint64_t salt_;
  BlockEncoder encoder_;
  SegmentFooter footer_;
  SegmentProperties properties_;
  std::string output_;
  size_t memory_bytes_ = 0;
  uint64_t discarded_bytes_ = 0;
  uint64_t discarded_raw_bytes_ = 0;

  PendingUnit pending_;
  PendingUnit::Workspace workspace_;
  PieceTableChooser piece_tables_;
  std::string last_long_key_;
  std::string decoded_;
  // The last block that has been sealed.
  struct {
    std::string last_key;
    uint32_t offset = 0;
    bool has_key_in_trie = false;
    uint64_t pieces = 0;  // How many are to follow it.
    uint64_t sealed_pieces = 0;
    std::string piece_offsets;
  } sealed_;
  TrieBuilder trie_;
  std::deque<uint64_t> key_hashes_;
  std::vector<StripeBuilder> indexed_;  // One for each indexed field.
  std::vector<double> block_bounds_;    // On each block's weights.
  std::optional<WordIndexBuilder> words_;
  std::string deletions_;
  std::string tables_parity_;
  std::optional<std::string> first_key_;
  std::string last_sampled_key_;
  // It is null without a queue of jobs.
  std::unique_ptr<BlockPipeline> pipeline_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_SEGMENT_BUILDER_H_
