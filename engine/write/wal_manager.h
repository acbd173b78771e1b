// The write-ahead log (WAL) of a writer, which is a chain of log files.
//
// Each memtable starts a new log. Creating a log takes several syncs, and so
// does finishing one, but the put that fills a memtable should wait for
// neither. So a log goes through three stages:
//
//   spare     It is empty, synced and named by the manifest. It is made in the
//             background once the memtable is half full, or is being flushed.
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
//   2. After a Failure::kLog, no log is synced or started until all are
//      flushed.
//
// A shared handle has no log of its own, and no spare; see shared_log.h.

#ifndef COPPICE_ENGINE_WRITE_WAL_MANAGER_H_
#define COPPICE_ENGINE_WRITE_WAL_MANAGER_H_

#include <atomic>
#include <memory>
#include <optional>

#include "engine/base/mutex.h"
#include "engine/catalog/catalog.h"
#include "engine/wal/log_writer.h"

namespace coppice::engine {

// The caller must hold the commit lock or a turn, except where it says
// otherwise.
class WalManager {
 public:
  WalManager(StoreFiles& files, Catalog& catalog);

  bool has_current() const { return current_ != nullptr; }
  bool is_closed() const { return spare_state_ == Spare::kClosed; }

  // Returns the number of the newest log that may hold a write.
  uint64_t last_started() const { return last_started_; }

  // Makes the spare log current, after creating it if there is none. There must
  // be no current log.
  absl::Status Start(uint64_t first_sequence);

  // It is kept, since copying one whose halves were just stored would wait for
  // all earlier stores, the last put's cache misses among them.
  const format::Timeline& own_timeline() {
    const format::Timeline present = catalog_.TimelineOf(last_started_);
    if (present != own_timeline_) [[unlikely]]
      own_timeline_ = present;
    return own_timeline_;
  }

  // Logs a batch. It then survives the process, but not a power cut.
  absl::Status Append(const format::Batch& batch,
                      const format::Timeline& timeline) {
    return current_->Append(batch, catalog_.ContextOf(timeline));
  }

  // Runs `attempt`. Deletes may be what it takes to empty a full disk, so for
  // those it is run again with half of the reserve given up.
  // NOLINTNEXTLINE(misc-no-recursion): See write_path.cc.
  absl::Status WithRoomFor(const format::Batch& batch, const auto& attempt) {
    absl::Status first = attempt();
    if (first.ok() || !absl::IsResourceExhausted(first) ||
        !format::OnlyDeletes(batch))
      return first;
    files_.folder().handle().SetReserve(kReserveBytes / 2);
    return attempt();
  }

  // Makes durable all that was appended before. It lets go of the commit lock
  // meanwhile, so that Append() may go on.
  absl::Status Sync(Mutex& commit_mutex)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(commit_mutex);

  // Retires the current log, if there is one. The log that was retired before
  // must have been flushed.
  void Retire();

  // Seals the logs, or records a Failure::kLog, and gives up the spare. Returns
  // whether the manifest needs a commit to record that.
  bool Close();

  // Any thread may call the rest.

  // Asks for a spare log, and returns false if that is nothing new.
  bool RequestSpare() {
    Spare unasked = Spare::kUnasked;
    return spare_state_.load(std::memory_order_relaxed) == unasked &&
           spare_state_.compare_exchange_strong(unasked, Spare::kWanted);
  }
  bool wants_spare() const { return spare_state_ == Spare::kWanted; }
  absl::Status MakeSpare() { return CommitFlush(std::nullopt, {}); }

  // Commits `flush`, which replaces the immutable memtable and its logs with
  // the runs. A spare that is wanted shares that commit.
  absl::Status CommitFlush(std::optional<Catalog::Edit> flush, RunSpan runs)
      ABSL_LOCKS_EXCLUDED(making_spare_mutex_);

 private:
  using LogPtr = std::unique_ptr<LogWriter>;
  enum class Spare : uint8_t { kUnasked, kWanted, kTried, kReady, kClosed };

  absl::StatusOr<LogPtr> NewLog(uint64_t& number);
  LogPtr SwapRetired(LogPtr log) ABSL_LOCKS_EXCLUDED(mutex_);
  absl::Status SealRetired();
  // Returns `status`, and records it if it is an error.
  absl::Status Record(absl::Status status);

  StoreFiles& files_;
  Catalog& catalog_;

  LogPtr current_;
  bool started_any_ = false;
  format::Timeline own_timeline_;
  uint64_t last_started_ = 0;
  // It goes into the next log's start record.
  uint64_t retired_synced_bytes_ = 0;

  std::atomic<Spare> spare_state_ = Spare::kUnasked;
  Mutex making_spare_mutex_{LockRank::kSpareLog};
  LogPtr spare_;  // It needs that mutex, unless it is kReady.
  Mutex mutex_{LockRank::kLeaf};
  LogPtr retired_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_WAL_MANAGER_H_
