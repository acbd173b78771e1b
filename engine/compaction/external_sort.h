#ifndef COPPICE_ENGINE_COMPACTION_EXTERNAL_SORT_H_
#define COPPICE_ENGINE_COMPACTION_EXTERNAL_SORT_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/compaction/segment_writer.h"
#include "engine/memtable/memtable.h"
#include "engine/read/run.h"
#include "engine/settings.h"
#include "format/operation.h"

namespace coppice::engine {

// An external merge sort. Records gather in a table, which is spilled as a
// sorted run when it is full; runs are merged a bounded number at a time, in as
// many passes as that takes. The last value of a key wins. One thread at a
// time.
class ExternalSort {
 public:
  // Work ends early once `cancelled` is true.
  ExternalSort(const SegmentWriter& writer, const Settings& settings,
               std::shared_ptr<ArenaPool> pool,
               const std::atomic<bool>& cancelled)
      : writer_(writer),
        settings_(settings),
        pool_(std::move(pool)),
        cancelled_(cancelled) {}

  // Adds the record, unless Spill() must make room first. Touches no file.
  bool TryAdd(std::string_view key, std::string_view value, size_t table_bytes);

  // After an error nothing is lost.
  absl::Status Spill();

  // Writes the records as segments that are not yet part of the store. Returns
  // null if there are none.
  absl::StatusOr<RunPtr> Finish();

 private:
  absl::Status MergeNewestSpills(size_t count);
  absl::StatusOr<RunPtr> WriteTable(Effort effort) const;
  absl::StatusOr<RunPtr> WriteSpills(size_t count, Effort effort) const;
  SegmentRecipe Recipe(Effort effort) const;

  const SegmentWriter& writer_;
  const Settings& settings_;
  const std::shared_ptr<ArenaPool> pool_;
  const std::atomic<bool>& cancelled_;

  format::SingleBatch record_;
  std::unique_ptr<Memtable> table_;  // Null if empty.
  std::vector<RunPtr> spills_;       // Newest first.
  std::vector<int> passes_;          // How many merges each has been through.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_EXTERNAL_SORT_H_
