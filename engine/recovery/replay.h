// Turning a manifest into a view.

#ifndef COPPICE_ENGINE_RECOVERY_REPLAY_H_
#define COPPICE_ENGINE_RECOVERY_REPLAY_H_

#include <cstddef>
#include <cstdint>
#include <map>
#include <memory>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "engine/memtable/memtable.h"
#include "engine/read/run.h"
#include "engine/recovery/history_reader.h"
#include "format/manifest.h"

namespace coppice::engine {

using OpenSegments = std::map<uint64_t, SegmentPtr>;  // By number.

// Takes segments from `open` where it can, and adds those that it opens.
absl::StatusOr<std::vector<RunPtr>> OpenRuns(const Folder& folder,
                                             const format::Manifest& manifest,
                                             OpenSegments& open);

// Applies a manifest's logs to memtables, and remembers how far it has read.
class Replay {
 public:
  // What to do with a memtable that is full.
  enum class Full : uint8_t { kKeep, kDrop, kOverfill };
  using OnFull = absl::FunctionRef<absl::StatusOr<Full>(const Memtable&)>;

  Replay(std::shared_ptr<ArenaPool> pool, size_t memtable_bytes,
         uint64_t flushed_sequence);

  // May be called again, with a later manifest that has flushed no more.
  absl::Status CatchUp(const Folder& folder, const format::Manifest& manifest,
                       OnFull on_full);

  // Newest first.
  const std::vector<std::shared_ptr<Memtable>>& memtables() const {
    return memtables_;
  }
  uint64_t dropped_bytes() const { return dropped_bytes_; }

 private:
  absl::Status Apply(const format::Batch& batch, OnFull on_full);

  std::shared_ptr<ArenaPool> pool_;
  size_t memtable_bytes_;
  std::vector<std::shared_ptr<Memtable>> memtables_;
  HistoryReader::Position position_;
  uint64_t dropped_bytes_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_RECOVERY_REPLAY_H_
