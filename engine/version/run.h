#ifndef COPPICE_ENGINE_VERSION_RUN_H_
#define COPPICE_ENGINE_VERSION_RUN_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "coppice/stats.h"
#include "engine/version/segment.h"
#include "engine/version/segment_list.h"
#include "format/base/file_header.h"
#include "format/base/key_range.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"
#include "format/manifest.h"
#include "format/segment/segment_properties.h"

namespace coppice::engine {

// A sorted run: segments with disjoint spans, in key order, like one level of a
// leveled LSM tree. It has at most one entry for a key, and its deleted
// ranges hide keys only in older runs. Immutable.
//
// A run that is being compacted has a floor. Its keys below the floor are in
// the compaction's output by now, so every reader must ignore them, although
// they are still in its first segment.
//
// In a large store, a run's segments open when they are first needed. The calls
// that return a status open those that they look at. A search by key opens as
// many as a binary search does.
class Run {
 public:
  // There must be at least one segment, and all must be of one keyspace.
  explicit Run(std::vector<SegmentPtr> segments, std::string floor = {});
  // It opens no segment, and takes over those that are `open`.
  Run(RunHome home, const format::RunMetadata& listed,
      format::RunSummary summary, const OpenSegments& open);

  size_t size() const { return list_.size(); }
  const std::vector<uint64_t>& numbers() const { return list_.numbers(); }
  const std::string& floor() const { return list_.floor(); }
  const format::KeyspaceName& keyspace() const {
    return is_lazy() ? list_.home()->keyspace : IfOpen(0)->keyspace();
  }
  uint64_t store_id() const {
    return is_lazy() ? list_.home()->store_id : IfOpen(0)->id().store;
  }

  // Returns a range that holds all its keys and deleted ranges above the floor.
  format::KeyRange span() const {
    return summary().span().Intersect({.from = floor()});
  }
  // These count whole segments, including what is below the floor.
  const format::RunSummary& summary() const { return list_.summary(); }
  const RunStats& stats() const { return stats_; }
  const format::DeadlineSummary& deadlines() const {
    return summary().deadlines;
  }
  format::Features features() const { return summary().features; }

  // The sequence numbers of the writes that it was made from lie within these.
  uint64_t first_sequence() const { return summary().first_sequence; }
  uint64_t last_sequence() const { return summary().last_sequence; }

  // Returns whether it was made from a summary, and so may have closed
  // segments.
  bool is_lazy() const { return list_.home() != nullptr; }
  // Returns whether it may yet reach a file by its name.
  bool needs_names() const { return needs_names_; }

  // Returns DataLoss if a read has found one of its segments damaged.
  absl::Status KnownDamage() const;

  absl::StatusOr<const Segment*> GetSegment(size_t index) const {
    return list_.Get(index);
  }
  const Segment* IfOpen(size_t index) const { return list_.IfOpen(index); }
  // Returns a segment's size if it is open, and otherwise the mean.
  uint64_t EstimateFileBytes(size_t index) const;
  void AddOpenSegmentsTo(OpenSegments& open) const;

  // Returns the index of the first segment that ends after `key`.
  absl::StatusOr<size_t> FirstSegmentReaching(std::string_view key) const {
    if (!format::Below(key, summary().span().to)) return size();
    return Search(size() - 1, EndsBy{key});
  }
  // Returns how many segments begin below `limit`.
  absl::StatusOr<size_t> SegmentsBelow(format::Limit limit) const;

  // Returns the only segment whose span can hold `key`, and whether one does.
  absl::StatusOr<const Segment*> GetSegmentNear(std::string_view key) const {
    COPPICE_ASSIGN_OR_RETURN(const size_t index,
                             Search(size() - 1, EndsBy{key}));
    return GetSegment(index);
  }
  bool Holds(const Segment& segment, std::string_view key) const {
    return segment.span().Contains(key) && (floor().empty() || key >= floor());
  }

  // Returns the segment whose span holds `key`. Returns null if there is none,
  // or if the key is below the floor.
  absl::StatusOr<const Segment*> GetSegmentAt(std::string_view key) const;

  // Returns the segments that overlap the part of `range` above the floor.
  // Within an InterruptibleRead, it calls CheckInterrupted().
  absl::StatusOr<std::span<const SegmentPtr>> GetSegmentsIn(
      format::KeyRange range) const;
  absl::StatusOr<std::span<const SegmentPtr>> GetSegments() const {
    return GetSlice(0, size());
  }

  // These two are for a run whose segments are all known to be open.
  std::span<const SegmentPtr> segments() const {
    return list_.Slice(0, size());
  }
  std::span<const SegmentPtr> SegmentsIn(format::KeyRange range) const {
    return GetSegmentsIn(range).value();
  }

 private:
  struct EndsBy {
    bool operator()(const Segment& segment) const {
      return !format::Below(key, segment.span().to);
    }
    std::string_view key;
  };

  // Returns the first index below `end` whose segment does not come before.
  absl::StatusOr<size_t> Search(size_t end, auto comes_before) const {
    size_t begin = 0;
    while (begin < end) {
      const size_t middle = (begin + end) / 2;
      COPPICE_ASSIGN_OR_RETURN(const Segment* segment, GetSegment(middle));
      if (comes_before(*segment)) {
        begin = middle + 1;
      } else {
        end = middle;
      }
    }
    return begin;
  }
  absl::StatusOr<std::span<const SegmentPtr>> GetSlice(size_t begin,
                                                       size_t end) const;

  const SegmentList list_;
  const RunStats stats_;
  const bool needs_names_;
};

using RunPtr = std::shared_ptr<const Run>;
using RunSpan = std::span<const RunPtr>;

inline uint64_t FileBytesOf(RunSpan runs) {
  uint64_t bytes = 0;
  for (const RunPtr& run : runs) bytes += run->stats().file_bytes;
  return bytes;
}

// These are as Run's, for one run or more.
inline uint64_t FirstSequenceOf(RunSpan runs) {
  return std::ranges::min(runs, {}, &Run::first_sequence)->first_sequence();
}
inline uint64_t LastSequenceOf(RunSpan runs) {
  return std::ranges::max(runs, {}, &Run::last_sequence)->last_sequence();
}

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_VERSION_RUN_H_
