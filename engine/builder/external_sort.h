#ifndef COPPICE_ENGINE_BUILDER_EXTERNAL_SORT_H_
#define COPPICE_ENGINE_BUILDER_EXTERNAL_SORT_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/base/settings.h"
#include "engine/builder/on_repeat.h"
#include "engine/builder/segment_writer.h"
#include "engine/memtable/memtable.h"
#include "engine/version/run.h"
#include "format/base/keyspace_name.h"
#include "format/operation.h"

namespace coppice::engine {

// The external merge sort behind a bulk load. It is for one thread at a time.
//
// Records gather in a memtable, which is spilled as a sorted run when it is
// full. Whenever there are `load_fan_in` spills that have been through the same
// number of merge passes, they are merged into one, as a counter carries. With
// a fan-in of 3, writing each spill as its number of passes, the list goes:
//
//   [0]  [0,0]  [0,0,0] -> [1]  [0,1]  [0,0,1]  [0,0,0,1] -> [1,1]
//
// So the number of spills is logarithmic in the input, and so is the number of
// times that a record is rewritten.
class ExternalSort {
 public:
  // Work ends early once `cancelled` is true.
  ExternalSort(const SegmentWriter& segment_writer, const Settings& settings,
               std::shared_ptr<ArenaPool> pool,
               const std::atomic<bool>& cancelled)
      : segment_writer_(segment_writer),
        settings_(settings),
        pool_(std::move(pool)),
        cancelled_(cancelled) {}

  // Call this before adding anything. With kRefuse, the calls that find a
  // repeated key return AlreadyExists.
  void set_on_repeat(OnRepeat on_repeat) { on_repeat_ = on_repeat; }

  // Returns whether a record with `key` is to be added, as far as the memtable
  // tells.
  absl::StatusOr<bool> Admits(std::string_view key) const;

  // With kRefuse, looks through all the records for a repeated key. Call it
  // before Finish().
  absl::Status CheckRepeats();

  // Adds a put or a delete, unless Spill() must make room first. Touches no
  // file.
  bool TryAdd(const format::Operation& record, size_t memtable_bytes);

  // Writes the memtable out as a run. After an error nothing is lost.
  absl::Status Spill();

  // Writes the records as segments of `keyspace` that are not yet part of the
  // store. Returns null if there are none.
  absl::StatusOr<RunPtr> Finish(const format::KeyspaceName& keyspace,
                                format::IndexedFields indexed_fields);

 private:
  absl::Status MergeNewestSpills(size_t count);
  absl::Status CheckNewestSpills(size_t count) const;
  absl::StatusOr<RunPtr> WriteMemtable(
      const SegmentWriteOptions& options) const;
  absl::StatusOr<RunPtr> WriteSpills(size_t count,
                                     const SegmentWriteOptions& options) const;
  SegmentWriteOptions WriteOptionsFor(Effort effort) const;

  const SegmentWriter& segment_writer_;
  const Settings& settings_;
  const std::shared_ptr<ArenaPool> pool_;
  const std::atomic<bool>& cancelled_;

  OnRepeat on_repeat_ = OnRepeat::kKeepLast;
  format::SingleBatch record_;
  std::unique_ptr<Memtable> memtable_;  // Null if empty.
  std::vector<RunPtr> spills_;          // Newest first.
  std::vector<int> passes_;  // How many merges each has been through.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BUILDER_EXTERNAL_SORT_H_
