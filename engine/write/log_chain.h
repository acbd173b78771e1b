#ifndef COPPICE_ENGINE_WRITE_LOG_CHAIN_H_
#define COPPICE_ENGINE_WRITE_LOG_CHAIN_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <string_view>

#include "absl/base/thread_annotations.h"
#include "absl/status/status.h"
#include "engine/catalog.h"
#include "engine/io/log_writer.h"
#include "engine/io/store_files.h"
#include "engine/mutex.h"

namespace coppice::engine {

// The logs that a writer has open. Each goes through these stages, so that
// moving on to the next waits for no I/O:
//
//   spare     empty, synced and named by the manifest
//   current   takes the writes
//   retired   its memtable is being flushed; it may not be synced
//
// Two rules keep what survives a crash a prefix of the history. A log is synced
// only after the one before it is sealed or flushed, so recovery may drop a log
// whose predecessor is torn. And a log that failed to sync, or that a crash
// left open, is in doubt: a part of it may never reach the disk, so it must be
// flushed before anything more is acknowledged.
//
// For the holder of the writer's lock, except where it says "any thread".
class LogChain {
 public:
  LogChain(StoreFiles& files, Catalog& catalog);

  bool has_current() const { return current_ != nullptr; }
  bool in_doubt() const { return in_doubt_; }
  // No log above this number holds a write.
  uint64_t last_started() const { return last_started_; }

  // Makes the spare current, creating it if need be. Needs no current log and
  // none in doubt.
  absl::Status Start(uint64_t first_sequence);
  absl::Status Append(std::string_view batch) {
    return current_->Append(batch);
  }
  // Makes all that was appended durable. Needs none in doubt.
  absl::Status Sync();
  // Retires the current log, if any. The one before must have been flushed.
  void Retire();
  // Says that every started log has been flushed.
  void EndDoubt() { in_doubt_ = false; }
  // For closing. Seals the logs, or leaves them in doubt, and gives up the
  // spare. Returns whether the manifest may be out of date.
  bool Seal();

  // Any thread. Returns false if it has been asked for since Start().
  bool RequestSpare() { return !spare_requested_.exchange(true); }
  // Any thread. If it fails, Start() tries again and reports why.
  void MakeSpareIfRequested() ABSL_LOCKS_EXCLUDED(spare_mutex_);
  // Any thread, once the retired log is flushed.
  void DropRetired() { SwapRetired(nullptr); }

 private:
  using LogPtr = std::unique_ptr<LogWriter>;

  absl::Status MakeSpare() ABSL_EXCLUSIVE_LOCKS_REQUIRED(spare_mutex_);
  LogPtr SwapRetired(LogPtr log) ABSL_LOCKS_EXCLUDED(retired_mutex_);
  absl::Status SealRetired();
  // A file that has been removed still syncs without an error.
  absl::Status CheckCurrentIsInFolder() const;
  // Passes `status` on. If it is an error, the logs are in doubt.
  absl::Status DoubtUnlessOk(absl::Status status);

  StoreFiles& files_;
  Catalog& catalog_;

  LogPtr current_;
  bool in_doubt_ = false;
  bool started_any_ = false;
  uint64_t last_started_ = 0;
  uint64_t retired_synced_bytes_ = 0;

  std::atomic<bool> spare_requested_ = false;
  Mutex spare_mutex_;  // Held while one is made.
  LogPtr spare_ ABSL_GUARDED_BY(spare_mutex_);

  Mutex retired_mutex_;
  LogPtr retired_ ABSL_GUARDED_BY(retired_mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_LOG_CHAIN_H_
