// Rewriting what is intact of damaged files as new runs.

#ifndef COPPICE_ENGINE_MAINTENANCE_SALVAGE_H_
#define COPPICE_ENGINE_MAINTENANCE_SALVAGE_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/compaction/segment_writer.h"
#include "engine/io/store_files.h"
#include "engine/memtable/memtable.h"
#include "engine/read/run.h"
#include "engine/settings.h"
#include "format/manifest.h"
#include "format/segment/segment_salvager.h"

namespace coppice::engine {

// What one file gave.
struct Salvaged {
  std::vector<RunPtr> runs;  // Newest first.
  uint64_t first_sequence = 0;
  uint64_t last_sequence = 0;
};

// Adds to `notes` what it could not read.
class Salvage {
 public:
  Salvage(StoreFiles& files, const Settings& settings,
          std::vector<std::string>& notes)
      : files_(files),
        settings_(settings),
        writer_(files, settings),
        pool_(std::make_shared<ArenaPool>(settings.memtable_bytes)),
        notes_(notes) {}

  absl::StatusOr<Salvaged> Segment(FileName name,
                                   const format::SegmentSalvager& segment);

  // If the log's start is unreadable, it is taken to follow `known_sequence`.
  absl::StatusOr<Salvaged> Log(format::LogMetadata log,
                               uint64_t known_sequence);

  // Removes every segment that it has written.
  void Abandon();

 private:
  // These gather batches in a memtable, and write a run when it is full.
  absl::Status Add(const format::Batch& batch, Salvaged& out);
  absl::Status Flush(Salvaged& out);

  StoreFiles& files_;
  const Settings& settings_;
  const SegmentWriter writer_;
  const std::shared_ptr<ArenaPool> pool_;
  std::vector<std::string>& notes_;
  std::unique_ptr<Memtable> table_;
  std::vector<RunPtr> written_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_SALVAGE_H_
