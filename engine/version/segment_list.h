#ifndef COPPICE_ENGINE_VERSION_SEGMENT_LIST_H_
#define COPPICE_ENGINE_VERSION_SEGMENT_LIST_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/base/mutex.h"
#include "engine/io/folder.h"
#include "engine/version/segment.h"
#include "format/base/check.h"
#include "format/run_summary.h"

namespace coppice::engine {

using OpenSegments = std::map<uint64_t, SegmentPtr>;  // By number.

// Where a run that a manifest lists is to be found, and what it must fit.
struct RunHome {
  // Returns DataLoss if the segment cannot be in a run with this floor. Here
  // and in CheckOrder(), the caller must add its name and report the damage.
  absl::Status Check(const Segment& segment, std::string_view floor) const;

  Folder folder;
  uint64_t store_id;
  format::KeyspaceName keyspace;
  format::Features features;
};

// Opens a segment under either of its names; see retired_files.h.
absl::StatusOr<SegmentPtr> OpenEvenIfRetired(const Folder& folder,
                                             uint64_t store_id,
                                             uint64_t number);

// Returns DataLoss unless `later` begins where `earlier` ends, or beyond.
absl::Status CheckOrder(const Segment& earlier, const Segment& later);

// The segments of one run, by position. Those that are not open from the start
// open when they are first asked for, and stay so. Thread-safe.
class SegmentList {
 public:
  SegmentList(std::vector<SegmentPtr> segments, std::string floor);
  // Segments that are `open` are taken over.
  SegmentList(RunHome home, std::vector<uint64_t> numbers, std::string floor,
              format::RunSummary summary, const OpenSegments& open);

  const std::vector<uint64_t>& numbers() const { return numbers_; }
  const std::string& floor() const { return floor_; }
  const format::RunSummary& summary() const { return summary_; }
  size_t size() const { return segments_.size(); }
  // It is null if all were open from the start.
  const RunHome* home() const { return lazy_ ? &lazy_->home : nullptr; }

  // A segment that is missing, damaged or out of place is DataLoss. It is
  // tried again at the next call.
  absl::StatusOr<const Segment*> Get(size_t index) const {
    if (const Segment* const segment = IfOpen(index)) return segment;
    return Open(index);
  }
  const Segment* IfOpen(size_t index) const {
    const bool is_open = lazy_ == nullptr ||
                         lazy_->is_open[index].load(std::memory_order_acquire);
    return is_open ? segments_[index].get() : nullptr;
  }

  // These must be open.
  std::span<const SegmentPtr> Slice(size_t begin, size_t end) const {
    COPPICE_DCHECK(begin == end ||
                   (IfOpen(begin) != nullptr && IfOpen(end - 1) != nullptr));
    return std::span(segments_).subspan(begin, end - begin);
  }

  // Returns the first DataLoss that opening a segment has met.
  absl::Status DamageOnOpening() const;

 private:
  struct Unopened {
    Unopened(RunHome own, size_t size) : home(std::move(own)), is_open(size) {}

    const RunHome home;
    // A segment's place is written under the lock, before its flag is set.
    std::vector<std::atomic<bool>> is_open;
    Mutex mutex{LockRank::kLeaf};
    absl::Status damage ABSL_GUARDED_BY(mutex);
  };

  absl::StatusOr<const Segment*> Open(size_t index) const;
  absl::StatusOr<SegmentPtr> OpenFile(uint64_t number) const;
  absl::Status CheckPlace(const Segment& segment, size_t index) const;
  // Keeps the segment, unless another thread has come first.
  const Segment* Keep(SegmentPtr segment, size_t index) const;

  mutable std::vector<SegmentPtr> segments_;
  const std::unique_ptr<Unopened> lazy_;
  const std::string floor_;
  std::vector<uint64_t> numbers_;
  format::RunSummary summary_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_VERSION_SEGMENT_LIST_H_
