// What segments are written from: a memtable, or the merge of some runs.

#ifndef COPPICE_ENGINE_BUILDER_SORTED_INPUT_H_
#define COPPICE_ENGINE_BUILDER_SORTED_INPUT_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/memtable/memtable.h"
#include "engine/memtable/memtable_keys.h"
#include "engine/read/internal_iterator.h"
#include "engine/read/memtable_value.h"
#include "engine/read/merging_iterator.h"
#include "engine/version/block_reader.h"
#include "engine/version/run.h"
#include "engine/version/view.h"
#include "format/base/deadline.h"
#include "format/base/key_range.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// The entries and deleted ranges within some range of keys. Code tables are
// trained before the first block is written, so it also tells enough about them
// to draw a sample.
class SortedInput {
 public:
  struct Size {
    uint64_t entry_bytes() const { return raw_bytes / (entries + 1) + 1; }

    uint64_t entries = 0;
    uint64_t raw_bytes = 0;
  };

  virtual ~SortedInput() = default;

  // Makes the range start at `key`. The input chooses where it ends. Call this
  // before the other methods, which all describe that range.
  virtual absl::Status StartAt(std::string_view key) = 0;
  virtual format::KeyRange range() const = 0;

  // Returns an iterator that may only go forward, or null if there are no
  // entries.
  virtual InternalIterator* entries() = 0;
  // They are sorted and disjoint, but may reach outside the range.
  virtual std::span<const format::KeyRange> deleted_ranges() const = 0;

  // This is an estimate.
  virtual Size size() const = 0;
  // Returns whether it is likely to have a value of this size or more.
  virtual bool MayHaveValueOf(uint64_t size_bytes) const = 0;

  // Returns a code table for long values that has its encoder, or null.
  virtual const format::PieceTable* trained_table() const { return nullptr; }

  virtual const format::KeyspaceName& keyspace() const = 0;

  // Returns a time that no put's deadline is before. It is format::kNever only
  // if none has one.
  virtual format::UnixMillis earliest_deadline() const = 0;

  // Returns about `count` sorted keys that are spread evenly over the first
  // `fraction` of the entries. They are for seeking, so long ones are cut
  // short.
  virtual absl::StatusOr<std::vector<std::string>> SampleKeys(double fraction,
                                                              size_t count) = 0;
  static constexpr size_t kMaxSampleKeyBytes = 256;
};

// An input of which one part after another can be taken.
class DivisibleInput : public SortedInput {
 public:
  // Makes the ranges of later calls of StartAt() end at `limit`, whose bytes
  // must last as long as those are used.
  virtual void EndAt(format::Limit limit) = 0;
};

// One keyspace of a memtable as of a read point, which the constructor
// radix-sorts. Puts that have expired by then are shown as tombstones. The
// memtable must outlive it, and have had a change in that keyspace. Its appends
// may extend values of `older_runs`. Its deleted ranges include the lasting
// dead ranges that were noted after the sequence number `dead_ranges_after`.
class MemtableInput final : public DivisibleInput, private VersionIterator {
 public:
  MemtableInput(const Memtable& memtable, Memtable::ReadPoint read_point,
                RunSpan older_runs = {},
                uint64_t dead_ranges_after = ~uint64_t{0});

  // Leaves out the keys that the first memtable of `newer` has replaced.
  void PassOverKeysOf(const PinnedView& newer) {
    newer_ = newer.In(keyspace().id);
  }

  absl::Status StartAt(std::string_view key) override;
  void EndAt(format::Limit limit) override { limit_ = limit; }
  format::KeyRange range() const override { return {from_, limit_}; }
  InternalIterator* entries() override { return this; }
  std::span<const format::KeyRange> deleted_ranges() const override {
    return deleted_ranges_;
  }
  Size size() const override;
  bool MayHaveValueOf(uint64_t size_bytes) const override {
    return keys_.longest_value() >= size_bytes;
  }
  const format::PieceTable* trained_table() const override {
    const format::PieceTable* const table = keys_.latest_table();
    return table != nullptr && table->encoder != nullptr ? table : nullptr;
  }
  const format::KeyspaceName& keyspace() const override {
    return keys_.keyspace();
  }
  format::UnixMillis earliest_deadline() const override;
  absl::StatusOr<std::vector<std::string>> SampleKeys(double fraction,
                                                      size_t count) override;

 private:
  void Seek(std::string_view key) override;
  void SeekBelow(format::Limit limit) override;
  void Advance() override;
  void SkipDead(const RangeDeletion& dead) override;

  std::span<const SortItem> ItemsFrom(std::string_view key) const;
  bool IsPassedOver(std::string_view key) const;

  const MemtableKeys& keys_;
  const Memtable::ReadPoint read_point_;
  const std::vector<SortItem> items_;
  std::vector<format::KeyRange> deleted_ranges_;
  std::string from_;
  format::Limit limit_;
  std::span<const SortItem> unvisited_;
  std::optional<PinnedView> newer_;
};

// The merge of one or more runs, newest first, below a limit. Puts that have
// expired by `now` are shown as tombstones. The runs and the limit's bytes must
// outlive it.
class RunsInput final : public DivisibleInput {
 public:
  // A segment's deleted ranges are gathered in memory, so the range ends
  // early where they would take more than about `max_deletion_bytes`.
  RunsInput(std::span<const RunPtr> runs, format::Limit limit,
            size_t max_deletion_bytes, format::UnixMillis now = 0)
      : runs_(runs),
        limit_(limit),
        max_deletion_bytes_(max_deletion_bytes),
        now_(now) {}

  // Call this before StartAt(). The check must outlive the input.
  void set_tie_check(const TieCheck* check) { tie_check_ = check; }

  absl::Status StartAt(std::string_view key) override;
  void EndAt(format::Limit limit) override { limit_ = limit; }
  format::KeyRange range() const override { return range_; }
  InternalIterator* entries() override { return entries_.get(); }
  std::span<const format::KeyRange> deleted_ranges() const override {
    return deleted_ranges_;
  }
  Size size() const override { return size_; }
  bool MayHaveValueOf(uint64_t size_bytes) const override;
  const format::KeyspaceName& keyspace() const override {
    return runs_.front()->keyspace();
  }
  format::UnixMillis earliest_deadline() const override;
  absl::StatusOr<std::vector<std::string>> SampleKeys(double fraction,
                                                      size_t count) override;

 private:
  // The blocks of a segment that lie in the range.
  struct BlockRange {
    uint32_t first_block;
    uint32_t blocks;
    double share;  // The fraction of the segment's blocks that they are.
  };

  absl::Status CollectDeletedRanges(const Run& run);
  // Estimates the run's part of the range. It reads the index only of the first
  // and the last segment, since the others lie wholly within the range.
  absl::StatusOr<Size> EstimateSize(const Run& run) const;
  absl::StatusOr<BlockRange> BlocksInRange(const Run& run,
                                           const Segment& segment) const;
  // Returns the first key of the block that lies `offset` raw bytes into the
  // run's part of the range, or nothing past its end.
  absl::StatusOr<std::optional<std::string>> KeyAtOffset(
      const Run& run, double offset, BlockReader& blocks) const;

  const std::span<const RunPtr> runs_;
  format::Limit limit_;
  const size_t max_deletion_bytes_;
  const format::UnixMillis now_;
  const TieCheck* tie_check_ = nullptr;

  std::string from_;
  format::KeyRange range_;
  std::vector<format::KeyRange> deleted_ranges_;
  Size size_;
  std::unique_ptr<InternalIterator> entries_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BUILDER_SORTED_INPUT_H_
