#ifndef COPPICE_ENGINE_WRITE_FLUSH_H_
#define COPPICE_ENGINE_WRITE_FLUSH_H_

#include "engine/builder/segment_writer.h"
#include "engine/write/wal_manager.h"

namespace coppice::engine {

// Returns the effort for a flush that a compaction is to follow. If there are
// other runs, its own is about to be merged. If not, it is the final result.
inline Effort EffortBeforeCompacting(const View& view) {
  return view.AllRuns().empty() ? Effort::kBest : Effort::kDeferred;
}

// Writes the immutable memtable as the newest run of each keyspace, and removes
// its logs. This handle must have no other flush under way.
absl::Status FlushImmutable(Catalog& catalog, WalManager& wal,
                            const SegmentWriter& writer,
                            SegmentWriteOptions options,
                            EventListener& listener);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_FLUSH_H_
