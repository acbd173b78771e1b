// The write-ahead log (WAL) of a writer, which is a chain of log files.
//
// Each memtable starts a new log. Creating a log takes several syncs, and so
// does finishing one, but the put that fills a memtable should wait for
// neither. So a log goes through three stages:
//
//   spare     It is empty, synced and named by the manifest. The flush thread
//             makes it when the memtable is half full.
//   current   It takes the writes.
//   retired   Its memtable is being flushed, after which it is removed. It is
//             synced only if a caller asks for durability before then.
//
// To seal a log is to sync it for the last time and record its length. So the
// manifest can name three unsealed logs at once, of which a power cut can tear
// any. Two rules keep what survives a prefix of the history:
//
//   1. A log is synced only after the one before it is sealed or flushed. So
//      recovery may drop a log whose predecessor is torn; see wal_reader.h.
//   2. A log that failed to sync, or that a crash left unsealed, is in doubt.
//      The kernel may have dropped some of its pages, and a later sync would
//      succeed without them. Its memtable must be flushed before any further
//      write is acknowledged.

#ifndef COPPICE_ENGINE_WRITE_WAL_MANAGER_H_
#define COPPICE_ENGINE_WRITE_WAL_MANAGER_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <string_view>

#include "absl/base/thread_annotations.h"
#include "absl/status/status.h"
#include "engine/base/mutex.h"
#include "engine/catalog/catalog.h"
#include "engine/io/store_files.h"
#include "engine/wal/log_writer.h"
#include "format/base/check.h"

namespace coppice::engine {

// The caller must hold the writer's lock, except where it says otherwise.
class WalManager {
 public:
  WalManager(StoreFiles& files, Catalog& catalog);

  bool has_current() const { return current_ != nullptr; }
  bool in_doubt() const { return in_doubt_; }

  // Returns the number of the newest log that may hold a write.
  uint64_t last_started() const { return last_started_; }

  // Makes the spare log current, after creating it if there is none. There
  // must be no current log, and none in doubt.
  absl::Status Start(uint64_t first_sequence);

  // Logs an encoded batch. It then survives the process, but not a power cut.
  absl::Status Append(std::string_view batch) {
    COPPICE_DCHECK(has_current() && !in_doubt_);
    return current_->Append(batch, catalog_.log_context());
  }

  // Makes all that was appended durable. It requires !in_doubt(), and a failure
  // may set that.
  absl::Status Sync();

  // Retires the current log, if there is one. The log that was retired before
  // must have been flushed.
  void Retire();

  // Ends the doubt. Call it once every log that was started has been flushed.
  void ClearDoubt() { in_doubt_ = false; }

  // Seals the logs, or leaves them in doubt, and gives up the spare. Returns
  // whether the manifest needs a commit to record that.
  bool Close();

  // Any thread may call the next three.

  // Asks for a spare log. Returns false if one has been asked for since
  // Start().
  bool RequestSpare() { return !spare_requested_.exchange(true); }
  // If this fails, Start() tries again and reports why.
  void MakeSpareIfRequested() ABSL_LOCKS_EXCLUDED(spare_mutex_);
  // Closes the retired log. Call it once that log's memtable is flushed.
  void DropRetired() { SwapRetired(nullptr); }

 private:
  using LogPtr = std::unique_ptr<LogWriter>;

  absl::Status MakeSpare() ABSL_EXCLUSIVE_LOCKS_REQUIRED(spare_mutex_);
  LogPtr SwapRetired(LogPtr log) ABSL_LOCKS_EXCLUDED(retired_mutex_);
  absl::Status SealRetired();
  // This is needed because a file that has been removed still syncs without an
  // error.
  absl::Status CheckCurrentIsInFolder() const;
  // Returns `status`. If it is an error, puts the logs in doubt first.
  absl::Status DoubtUnlessOk(absl::Status status);

  StoreFiles& files_;
  Catalog& catalog_;

  LogPtr current_;
  bool in_doubt_ = false;
  bool started_any_ = false;
  uint64_t last_started_ = 0;
  // It goes into the next log's start record.
  uint64_t retired_synced_bytes_ = 0;

  std::atomic<bool> spare_requested_ = false;
  Mutex spare_mutex_{LockRank::kSpareLog};  // It is held while one is made.
  LogPtr spare_ ABSL_GUARDED_BY(spare_mutex_);

  Mutex retired_mutex_{LockRank::kLeaf};
  LogPtr retired_ ABSL_GUARDED_BY(retired_mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_WAL_MANAGER_H_
