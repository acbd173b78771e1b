#ifndef COPPICE_ENGINE_COMPACTION_RUNS_INPUT_H_
#define COPPICE_ENGINE_COMPACTION_RUNS_INPUT_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/compaction/sorted_input.h"
#include "engine/read/run.h"

namespace coppice::engine {

// The merge of some runs, newest first, below a limit. Both must outlive it.
class RunsInput final : public SortedInput {
 public:
  // The range ends early where the deleted ranges would take more than about
  // `max_deletion_bytes`.
  RunsInput(std::span<const RunPtr> runs, format::Limit limit,
            size_t max_deletion_bytes)
      : runs_(runs), limit_(limit), max_deletion_bytes_(max_deletion_bytes) {}

  absl::Status StartAt(std::string_view key) override;
  format::KeyRange range() const override { return range_; }
  Source* entries() override { return entries_.get(); }
  std::span<const format::KeyRange> deleted_ranges() const override {
    return deleted_ranges_;
  }
  Size size() const override { return size_; }
  absl::StatusOr<std::vector<std::string>> Landmarks(double fraction,
                                                     size_t count) override;

 private:
  // The blocks of a segment that lie in the range.
  struct Stretch {
    const Segment* segment;
    uint32_t first_block;
    uint32_t blocks;
    double share;  // Of all the segment's blocks.
  };

  absl::Status CollectDeletedRanges(const Run& run);
  // Measures the run's part of the range, without opening the segments that lie
  // wholly within it.
  absl::StatusOr<Size> Measure(const Run& run) const;
  absl::StatusOr<Stretch> StretchOf(const Run& run,
                                    const Segment& segment) const;

  const std::span<const RunPtr> runs_;
  const format::Limit limit_;
  const size_t max_deletion_bytes_;

  std::string from_;
  format::KeyRange range_;
  std::vector<format::KeyRange> deleted_ranges_;
  std::vector<Size> run_sizes_;
  Size size_;
  std::unique_ptr<Source> entries_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_RUNS_INPUT_H_
