#ifndef COPPICE_ENGINE_READ_RUN_ITERATOR_H_
#define COPPICE_ENGINE_READ_RUN_ITERATOR_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "absl/status/status.h"
#include "engine/read/block_selector.h"
#include "engine/read/internal_iterator.h"
#include "engine/search/key_filter.h"
#include "engine/version/block_cache.h"
#include "engine/version/block_reader.h"
#include "engine/version/run.h"
#include "format/base/byte_buffer.h"
#include "format/base/deadline.h"
#include "format/segment/block.h"

namespace coppice::engine {

// Walks a run a block at a time. The run must outlive it.
//
// A block has at most 64 entries, so the bounds and the key pattern are applied
// to all of them as it is read. That leaves a bit mask of entries to step
// through, and no test for each step.
//
// Values are decoded one at a time, on request. Once a forward walk has asked
// for two in a row, the short ones that follow in the block are decoded
// together, since most of the cost of a short value is in starting and
// stopping.
//
// A block that is in the cache is not read at all. One that is not is offered
// to the cache when the first of its values is asked for.
//
// With a pattern, it reads only the blocks that a BlockSelector chooses. A key
// pattern is matched against the blocks as they are stored, so it does without
// the cache.
class RunIterator final : public InternalIterator {
 public:
  RunIterator(const Run& run, const IteratorOptions& options);

  void Seek(std::string_view key) override;
  void SeekBelow(format::Limit limit) override;
  void Advance() override;
  size_t StepsBefore(std::optional<std::string_view> rival) override;
  void SkipDead(const RangeDeletion& dead) override;
  std::string_view DecodeValue() override;
  format::LongValue* LongValue() override;
  format::UnixMillis Deadline() override;
  format::UnixMillis DeadlineOrEarlier() override {
    return cached_ || block().has_values() ? Deadline()
                                           : segment_->deadlines().earliest;
  }
  std::optional<format::KeyRange> DeletedRangeAt(std::string_view key) override;
  const Run* run() const override { return &run_; }
  bool has_deleted_ranges() const override {
    return run_.stats().deleted_ranges > 0;
  }

 private:
  static constexpr size_t kNoEntry = ~size_t{0};  // It is before entry 0.
  static constexpr uint32_t kNoBlock = ~uint32_t{0};
  // After this many values that could not be decoded ahead, the rest of the
  // block is taken to be like them.
  static constexpr int kTriesPerBlock = 3;

  // Does Advance() where no decoded value awaits it.
  void AdvanceToSelected();
  void ShowCached(size_t index) {
    index_ = index;
    SetCurrent(cached_.key(index), ((dead_ >> index) & 1) != 0);
    SetValue(cached_.value(index));
  }
  // Returns false after an error.
  bool OfferToCache();
  // Decodes the values from the current entry on into values_, as far as that
  // is easy.
  void DecodeAhead();
  // Starts a walk at `start`: a key if forward, and otherwise a limit.
  void Start(format::Limit start);

  // The next seven return false at the end of the walk, or after an error.

  // Enters the segment at `index` or, if that has no blocks that could
  // match, one further on.
  bool EnterSegment(size_t index);
  // Chooses the block in which a walk from `start` begins.
  bool Locate(format::Limit start);
  // Chooses the next block that could hold a selected entry.
  bool ChooseNextBlock();
  // Moves on from the chosen block, unless the selector wants it. Every walk
  // comes here for each block, so this is where it is interrupted.
  bool SkipUnwantedBlocks();
  // Reads the chosen block and selects its entries.
  bool ReadBlock();
  // Fails the iterator if `status`, from the current segment, is an error.
  bool Check(const absl::Status& status);
  // The same for an error that has been reported already.
  template <typename T>
  bool Has(const absl::StatusOr<T>& result) {
    if (!result.ok()) Fail(result.status());
    return result.ok();
  }

  // Given a segment whose span rules out a match, returns the index of one as
  // far on as it quickly finds, such that those between are ruled out too.
  size_t LastRuledOut(size_t index, const Segment& first) const;

  // Tells blocks_ of the segment, and of how far the walk can go in it.
  void EnterBlocks();

  size_t next_segment() const {
    return forward_ ? segment_index_ + 1 : segment_index_ - 1;
  }
  const format::Block& block() const { return blocks_.block(); }
  format::Block::Position Find(std::string_view key) const {
    return cached_ ? cached_.Find(key) : block().Find(key);
  }

  // Puts an entry's key in key_, reusing what it shares with the one there.
  void BuildKey(size_t index);

  const Run& run_;
  const format::KeyRange bounds_;
  uint64_t* const blocks_read_;
  ScanReport* const report_;
  // They are large, and most iterators need neither.
  std::unique_ptr<KeyFilter> filter_;
  std::unique_ptr<BlockSelector> selector_;
  bool forward_ = true;

  size_t segment_index_ = 0;
  const Segment* segment_ = nullptr;
  const format::SegmentReader* reader_ = nullptr;
  // The block of this segment in which the walk meets its bound, if any.
  uint32_t final_block_ = kNoBlock;

  uint32_t block_number_ = 0;
  uint64_t unvisited_ = 0;  // A bit for each selected entry of the block.
  uint64_t dead_ = 0;  // And for each tombstone, and each put that has expired.
  size_t index_ = kNoEntry;  // The entry whose key is in key_.
  // The entries after that one and before this are selected puts, whose values
  // are in values_.
  size_t decoded_end_ = 0;
  // Whether the values of the last two entries that AdvanceToSelected() reached
  // have been asked for.
  bool last_value_wanted_ = false;
  bool value_wanted_ = false;
  int tries_left_ = 0;
  bool may_offer_ = false;  // Whether the cache has yet to hear of the block.
  DecodedBlock cached_;     // If it is set, it takes the place of block().
  BlockCache cache_;
  format::BlockValues values_;
  // DeletedRangeAt() has found that no deleted range overlaps this.
  format::KeyRange undeleted_ = {.to = ""};
  BlockReader blocks_;
  format::ByteBuffer key_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_RUN_ITERATOR_H_
