#ifndef COPPICE_ENGINE_RECOVERY_WAL_REPLAY_H_
#define COPPICE_ENGINE_RECOVERY_WAL_REPLAY_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "engine/memtable/memtable.h"
#include "engine/wal/wal_reader.h"
#include "format/base/deadline.h"
#include "format/manifest.h"

namespace coppice::engine {

// Applies the write-ahead log to memtables, and remembers how far it has read.
class WalReplay {
 public:
  // What to do with a memtable that has no room for the next batch.
  enum class WhenFull : uint8_t {
    kKeep,      // Keep it, and start another.
    kDrop,      // Start another in its place, since it has been flushed.
    kOverfill,  // Go on filling it.
  };
  using OnFull = absl::FunctionRef<absl::StatusOr<WhenFull>(const Memtable&)>;

  WalReplay(std::shared_ptr<ArenaPool> pool, size_t memtable_bytes,
            uint64_t flushed_sequence);

  // Applies the batches that it has not yet seen. It may be called again with a
  // later manifest, as long as that has the same flushed sequence.
  absl::Status CatchUp(const Folder& folder, const format::Manifest& manifest,
                       OnFull on_full);

  // Returns whether it has read a record that was cut off since, because the
  // shared handle that wrote it had died.
  bool IsPastASealOf(const format::Manifest& manifest) const;

  // Leaves the memtables as they are, and puts later batches in a new one.
  void StartMemtable(size_t expected_keys = 0);

  // They are newest first, and there is at least one.
  const std::vector<std::shared_ptr<Memtable>>& memtables() const {
    return memtables_;
  }
  // Returns the latest time that the logs have given.
  format::UnixMillis time() const { return position_.time; }
  // Returns what the last CatchUp() found.
  const TornTail& torn_tail() const { return torn_tail_; }

 private:
  absl::Status Apply(const format::Batch& batch,
                     const format::Timeline& timeline, OnFull on_full);

  std::shared_ptr<ArenaPool> pool_;
  size_t memtable_bytes_;
  std::vector<std::shared_ptr<Memtable>> memtables_;
  WalReader::Position position_;
  TornTail torn_tail_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_RECOVERY_WAL_REPLAY_H_
