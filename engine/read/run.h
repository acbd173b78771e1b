#ifndef COPPICE_ENGINE_READ_RUN_H_
#define COPPICE_ENGINE_READ_RUN_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "coppice/stats.h"
#include "engine/read/segment.h"
#include "format/base/key_range.h"

namespace coppice::engine {

// Segments with disjoint spans, in key order. It has at most one entry for a
// key, and its deleted ranges hide keys only in older runs. Immutable.
class Run {
 public:
  // Keys below `floor` do not count: a merge has taken them elsewhere.
  explicit Run(std::vector<SegmentPtr> segments, std::string floor = {});

  const std::vector<SegmentPtr>& segments() const { return segments_; }
  const std::string& floor() const { return floor_; }
  // Of whole segments, whatever the floor.
  const RunStats& stats() const { return stats_; }

  // The writes that it was made from lie within these.
  uint64_t first_sequence() const { return first_sequence_; }
  uint64_t last_sequence() const { return last_sequence_; }

  // DataLoss if a read has found one of its segments damaged.
  absl::Status KnownDamage() const;

  // The index of the first segment that ends after `key`.
  size_t FirstSegmentReaching(std::string_view key) const;
  // How many segments begin below `limit`.
  size_t SegmentsBelow(format::Limit limit) const;

  // The segment whose span holds `key`, or null.
  const Segment* SegmentAt(std::string_view key) const;

  // Those that overlap `range` above the floor.
  std::span<const SegmentPtr> SegmentsIn(format::KeyRange range) const;

 private:
  std::vector<SegmentPtr> segments_;
  std::string floor_;
  RunStats stats_;
  uint64_t first_sequence_ = ~uint64_t{0};
  uint64_t last_sequence_ = 0;
};

using RunPtr = std::shared_ptr<const Run>;

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_RUN_H_
