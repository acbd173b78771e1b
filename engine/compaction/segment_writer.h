#ifndef COPPICE_ENGINE_COMPACTION_SEGMENT_WRITER_H_
#define COPPICE_ENGINE_COMPACTION_SEGMENT_WRITER_H_

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/compaction/sampler.h"
#include "engine/compaction/sorted_input.h"
#include "engine/io/store_files.h"
#include "engine/memtable/memtable.h"
#include "engine/read/run.h"
#include "engine/settings.h"
#include "format/segment/segment_builder.h"

namespace coppice::engine {

struct SegmentRecipe {
  Effort effort = Effort::kQuick;
  format::Lineage lineage = {};
  // False if there is no older run for tombstones and ranges to hide keys in.
  bool keep_deletions = true;
  // Asked now and then. If it says so, writing ends with ClosedError().
  std::function<bool()> cancelled = [] { return false; };
};

// Writes segment files, synced and opened. After an error it leaves none. A
// spill's name is removed at once, so it lasts only as long as its mapping.
// Thread-safe.
class SegmentWriter {
 public:
  struct Step {
    SegmentPtr segment;  // Null if there was nothing to keep.
    // Where the next segment starts. Nothing if the keys have run out.
    std::optional<std::string> resume_at;
  };

  SegmentWriter(StoreFiles& files, const Settings& settings)
      : files_(files), settings_(settings) {}

  // Writes one segment, from the start of the input's range.
  absl::StatusOr<Step> WriteOne(SortedInput& input,
                                const SegmentRecipe& recipe) const;

  // These return null if there was nothing to keep.
  absl::StatusOr<RunPtr> WriteRun(SortedInput& input,
                                  const SegmentRecipe& recipe) const;
  absl::StatusOr<RunPtr> WriteMemtable(const Memtable& memtable,
                                       const Memtable::ReadPoint& read_point,
                                       Effort effort,
                                       bool keep_deletions) const;

  // Removes segments that no manifest names.
  void Discard(std::span<const SegmentPtr> segments) const;

 private:
  absl::StatusOr<std::unique_ptr<format::SegmentBuilder>> NewBuilder(
      SortedInput& input, const SegmentRecipe& recipe, format::FileId id) const;

  // Returns the first key that did not fit, if any.
  absl::StatusOr<std::optional<std::string>> CopyEntries(
      Source& source, const SegmentRecipe& recipe,
      format::SegmentBuilder& builder, WritableFile& file) const;

  absl::Status Drain(format::SegmentBuilder& builder, size_t size_bytes,
                     WritableFile& file) const;

  StoreFiles& files_;
  const Settings& settings_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_SEGMENT_WRITER_H_
