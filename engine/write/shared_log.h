// The write-ahead log, as shared handles write it. A commit is
//
//   take Board::kCommit, catch up, check, append, write the head, let go.
//
// It has happened once the head has it. These rules hold throughout:
//
//   1. Only the head's log is unsealed. Starting the next is a commit of the
//      manifest, which seals this one.
//   2. Writes become visible in the log's order, and a synced one only once it
//      is durable. So any write waits for the syncs that were asked for before.
//   3. A sync runs under Board::kSync alone, and serves all who wait for it.
//   4. If one fails, no later write to that log becomes visible. There is a
//      Failure::kLog in every handle until one has flushed what is visible.
//   5. A holder of the commit lock may die at any point. What it has left past
//      the head's end is cut off, and the next write starts a new log. Any
//      manifest that it may have left is committed again first.

#ifndef COPPICE_ENGINE_WRITE_SHARED_LOG_H_
#define COPPICE_ENGINE_WRITE_SHARED_LOG_H_

#include <atomic>
#include <cstdint>
#include <exception>
#include <memory>

#include "engine/catalog/follower.h"
#include "engine/wal/log_writer.h"

namespace coppice::engine {

// Unless it says otherwise, a call needs a Lock and Catalog::commit_lock().
class SharedLog {
 public:
  // Holds Board::kCommit. Given no log, it does nothing.
  class Lock {
   public:
    // It is not held after Close(). Unless it may `wait` for long, neither is
    // it if another keeps it for more than a moment.
    explicit Lock(SharedLog* log, bool wait = true) : log_(log) {
      if (log != nullptr) Enter(wait);
    }
    Lock(const Lock&) = delete;
    Lock& operator=(const Lock&) = delete;
    ~Lock() {
      if (log_ != nullptr) Exit();
    }

    bool is_held() const { return is_held_; }

   private:
    friend class SharedLog;

    void Enter(bool wait);
    void Exit();
    void Take(Board::Clock::time_point deadline);
    void Release();

    SharedLog* const log_;
    bool is_held_ = false;
    int exceptions_ = 0;
  };

  SharedLog(Catalog& catalog, StoreFiles& files);

  bool is_open() const { return follower_.head().state == LogHead::kOpen; }
  format::Timeline own_timeline() const {
    return catalog_.TimelineOf(follower_.head().log);
  }
  bool has_invisible_writes() const {
    return follower_.head().visible != follower_.head().sequence;
  }

  // Logs and stages a batch. It is visible at once unless it must wait.
  absl::Status Append(const format::Batch& batch,
                      const format::Timeline& timeline, bool sync);

  // Returns once every write that is in the log now is visible, and durable if
  // it is to `sync`. It lets go of Catalog::commit_lock() meanwhile, and of
  // `lock` unless it `keeps_lock`. The follower may be behind afterwards.
  absl::Status Await(bool sync, Lock& lock,
                     bool keeps_lock) ABSL_NO_THREAD_SAFETY_ANALYSIS;
  // The same, for the writes of this handle. It keeps the lock.
  absl::Status SyncOwnWrites(Lock& lock);

  // These four are for a CommitQueue::Turn, and take Catalog::commit_lock()
  // themselves. The first starts a log, unless one is open.
  absl::Status Start();
  absl::Status SwitchMemtable();
  // Sees to it that no recovery finds what a failed or dead writer has left.
  absl::Status SealIfSpoiled();
  // Seals the log in the catalog's state. Returns whether that has changed.
  absl::StatusOr<bool> SealForClosing();

  // Waits for the other threads' locks to end. It needs none.
  void Close();

 private:
  absl::StatusOr<LogHead> CurrentHead();
  absl::Status Announce(const LogHead& head);
  // Makes writer_ ready to append to the head's log.
  absl::Status Resume(const LogHead& head);
  void NoteEnd(LogHead& head);
  // Syncs the log of `own`, unless another has by now as far as `append`. If
  // this call has, `synced_size` says how much. It needs no lock.
  absl::Status Sync(const LogHead& own, uint64_t append, LogWriter& writer,
                    uint64_t& synced_size);
  absl::Status Seal(LogHead& head);
  // These bring the board's head in line with what has happened.
  void TakeOver();
  void NoteFailedSync();
  // Lists the head's log as sealed, and drops any that was never started.
  static void SealIn(StoreState& state, const LogHead& head);

  Catalog& catalog_;
  Follower& follower_;
  Board& board_;
  StoreFiles& files_;
  std::atomic<int> locks_ = 0;
  std::atomic<bool> is_closed_ = false;

  // A Lock guards these.
  std::shared_ptr<LogWriter> writer_;
  uint64_t last_own_append_ = 0;
  uint64_t noted_failed_log_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_SHARED_LOG_H_
