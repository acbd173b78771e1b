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
#include "format/base/file_header.h"
#include "format/base/key_range.h"
#include "format/base/keyspace_name.h"
#include "format/segment/segment_properties.h"

namespace coppice::engine {

// A sorted run: segments with disjoint spans, in key order, like one level of a
// leveled LSM tree. It has at most one entry for a key, and its deleted
// ranges hide keys only in older runs. Immutable.
//
// A run that is being compacted has a floor. Its keys below the floor are in
// the compaction's output by now, so every reader must ignore them, although
// they are still in its first segment.
class Run {
 public:
  // There must be at least one segment, and all must be of one keyspace.
  explicit Run(std::vector<SegmentPtr> segments, std::string floor = {});

  const std::vector<SegmentPtr>& segments() const { return segments_; }
  const std::string& floor() const { return floor_; }
  const format::KeyspaceName& keyspace() const {
    return segments_.front()->keyspace();
  }

  // Returns a range that holds all its keys and deleted ranges above the floor.
  format::KeyRange span() const {
    return {std::max<std::string_view>(segments_.front()->span().from, floor_),
            segments_.back()->span().to};
  }
  // These count whole segments, including what is below the floor.
  const RunStats& stats() const { return stats_; }
  const format::DeadlineSummary& deadlines() const { return deadlines_; }
  format::Features features() const { return features_; }

  bool has_segment_read_by_name() const { return has_segment_read_by_name_; }

  // The sequence numbers of the writes that it was made from lie within these.
  uint64_t first_sequence() const { return first_sequence_; }
  uint64_t last_sequence() const { return last_sequence_; }

  // Returns DataLoss if a read has found one of its segments damaged.
  absl::Status KnownDamage() const;

  // Returns the index of the first segment that ends after `key`.
  size_t FirstSegmentReaching(std::string_view key) const;
  // Returns how many segments begin below `limit`.
  size_t SegmentsBelow(format::Limit limit) const;

  // Returns the only segment whose span can hold `key`, and whether one does.
  const Segment& SegmentNear(std::string_view key) const {
    return **std::partition_point(segments_.begin(), segments_.end() - 1,
                                  [key](const SegmentPtr& segment) {
                                    return !format::Below(key,
                                                          segment->span().to);
                                  });
  }
  bool Holds(const Segment& segment, std::string_view key) const {
    return segment.span().Contains(key) && (floor_.empty() || key >= floor_);
  }

  // Returns the segment whose span holds `key`. Returns null if there is none,
  // or if the key is below the floor.
  const Segment* SegmentAt(std::string_view key) const;

  // Returns the segments that overlap the part of `range` above the floor.
  std::span<const SegmentPtr> SegmentsIn(format::KeyRange range) const;

 private:
  std::vector<SegmentPtr> segments_;
  std::string floor_;
  RunStats stats_;
  format::DeadlineSummary deadlines_;
  format::Features features_ = 0;
  bool has_segment_read_by_name_ = false;
  uint64_t first_sequence_ = ~uint64_t{0};
  uint64_t last_sequence_ = 0;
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
