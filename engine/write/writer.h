#ifndef COPPICE_ENGINE_WRITE_WRITER_H_
#define COPPICE_ENGINE_WRITE_WRITER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string_view>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/catalog.h"
#include "engine/compaction/compactor.h"
#include "engine/memtable/memtable.h"
#include "engine/mutex.h"
#include "engine/settings.h"
#include "engine/write/flusher.h"
#include "engine/write/log_chain.h"
#include "engine/write/pacer.h"
#include "engine/write/sync_queue.h"
#include "format/operation.h"

namespace coppice::engine {

// Puts writes in order: into the log, then into the memtable. Thread-safe.
class Writer {
 public:
  Writer(Catalog& catalog, LogChain& logs, Flusher& flusher,
         Compactor& compactor, const Settings& settings,
         std::shared_ptr<ArenaPool> pool);

  // Operations must have passed format::CheckOperation().
  absl::Status Write(const format::Batch& batch, bool sync)
      ABSL_LOCKS_EXCLUDED(mutex_);
  absl::Status Write(const format::Operation& operation, bool sync)
      ABSL_LOCKS_EXCLUDED(mutex_);

  // Writes if `condition` holds, with no other write in between.
  absl::StatusOr<bool> WriteIf(
      absl::FunctionRef<absl::StatusOr<bool>()> condition,
      const format::Operation& operation, bool sync)
      ABSL_LOCKS_EXCLUDED(mutex_);

  // Adds a run as the newest write. `make_run` is given its sequence number.
  absl::Status Ingest(
      absl::FunctionRef<absl::StatusOr<RunPtr>(uint64_t)> make_run)
      ABSL_LOCKS_EXCLUDED(mutex_);

  absl::Status Sync() ABSL_LOCKS_EXCLUDED(mutex_);
  absl::Status Flush(Effort effort) ABSL_LOCKS_EXCLUDED(mutex_);
  absl::Status Close() ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  absl::Status CloseLocked() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status CheckOpen() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  absl::Status WriteLocked(const format::Batch& batch, bool sync)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void WriteSynced(std::span<PendingWrite* const> group)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  void Apply(const format::Batch& batch) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Leaves an open log, and a memtable with room for this much.
  absl::Status Prepare(size_t bytes, size_t operations)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Has the next log made, and pauses while the background work is behind.
  void LookAhead() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Hands the memtable over for flushing, and starts another.
  absl::Status Freeze(size_t expected_keys)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status FlushLocked(size_t expected_keys = 0)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  std::shared_ptr<Memtable> NewMemtable(uint64_t base_sequence,
                                        size_t expected_keys) const;

  Catalog& catalog_;
  Flusher& flusher_;
  Compactor& compactor_;
  const Settings& settings_;
  const std::shared_ptr<ArenaPool> pool_;
  SyncQueue sync_queue_;

  Mutex mutex_;
  // Under mutex_. Once it is set, only recovery can be trusted.
  bool poisoned_ = false;
  // Null once it is closed.
  std::shared_ptr<Memtable> memtable_ ABSL_GUARDED_BY(mutex_);
  LogChain& logs_ ABSL_GUARDED_BY(mutex_);
  Pacer pacer_ ABSL_GUARDED_BY(mutex_);
  format::SingleBatch single_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_WRITER_H_
