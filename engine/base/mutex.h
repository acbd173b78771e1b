// Mutexes with thread-safety annotations and a checked lock order.
//
// absl::Mutex has annotations too, but distributions build it with deadlock
// tracking on, which slows every lock, and without the hooks that
// ThreadSanitizer needs to understand it.

#ifndef COPPICE_ENGINE_BASE_MUTEX_H_
#define COPPICE_ENGINE_BASE_MUTEX_H_

#include <array>
#include <chrono>
#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <shared_mutex>

#include "absl/base/attributes.h"
#include "absl/base/thread_annotations.h"
#include "format/base/check.h"

namespace coppice::engine {

// The order in which locks are taken. Every mutex member is declared with its
// rank, and a thread may only take one that comes later in this list than all
// that it holds. With debug checks on, each lock asserts that.
//
// Readers take only the locks from kViewSlot on, and nobody holds one of those
// while writing a file. That is why a read never waits for a write's I/O. But
// the last reader of a replaced segment frees it, which may take kRetiredFiles.
// And a shared handle's reader takes kCommitQueue to catch up.
enum class LockRank : uint8_t {
  kReplica,        // Replica::mutex_
  kStoreLifetime,  // Store::lifetime_
  kSecondary,      // Secondary::mutex_
  kBulkLoad,       // Primary::bulk_load_mutex
  kKeyspaceIds,    // Primary::keyspace_ids_mutex
  kStepCommit,     // Compactions::commit_mutex_
  kSpareLog,       // WalManager::making_spare_mutex_
  kManifest,       // Catalog::commit_mutex_
  kCommitQueue,    // Catalog::commit_lock()
  kScheduler,      // Scheduler::mutex_
  kMembership,     // Membership::mutex_
  kCleanMark,      // StoreFiles::mutex_
  kStoreState,     // Catalog::mutex_
  kRetiredFiles,   // RetiredFiles::mutex_
  kViewSlot,       // CurrentView's slots. Several are taken in rising order.
  kDeadRanges,     // DeadRanges::mutex_
  kMemtableIndex,  // OrderedIndex's locks. Several are taken in rising order.
  kArenaPool,      // ArenaPool::mutex_
  kLeaf,           // No other lock is taken while it is held.
};

// Tells the processor that this is a spin-wait loop.
inline void CpuRelax() {
#if defined(__x86_64__)
  __builtin_ia32_pause();
#elif defined(__aarch64__)
  asm volatile("yield");
#endif
}

// Keeps track of the ranks that this thread holds, if debug checks are on.
class LockOrder {
 public:
  // While one exists, the thread counts as holding no locks. It is for a test
  // that plays another thread's part in the middle of a call.
  class FreshScope {
   public:
    FreshScope();
    FreshScope(const FreshScope&) = delete;
    FreshScope& operator=(const FreshScope&) = delete;
    ~FreshScope();

   private:
    std::array<int, static_cast<size_t>(LockRank::kLeaf) + 1> outer_;
  };

  static void Acquire(LockRank rank) {
    if (format::kDebugChecks) CheckAndCount(rank);
  }
  static void Release(LockRank rank) {
    if (format::kDebugChecks) Uncount(rank);
  }

 private:
  static void CheckAndCount(LockRank rank);
  static void Uncount(LockRank rank);
};

class ABSL_LOCKABLE Mutex {
 public:
  explicit Mutex(LockRank rank) : rank_(rank) {}

  void Lock() ABSL_EXCLUSIVE_LOCK_FUNCTION() {
    LockOrder::Acquire(rank_);
    if (!mutex_.try_lock()) LockContended();
  }
  bool TryLock() ABSL_EXCLUSIVE_TRYLOCK_FUNCTION(true) {
    if (!mutex_.try_lock()) return false;
    LockOrder::Acquire(rank_);
    return true;
  }
  void Unlock() ABSL_UNLOCK_FUNCTION() {
    LockOrder::Release(rank_);
    mutex_.unlock();
  }

 private:
  friend class CondVar;

  void LockContended();

  std::mutex mutex_;
  const LockRank rank_;
};

// A reader-writer lock, for std::shared_lock and std::unique_lock.
class SharedMutex {
 public:
  explicit SharedMutex(LockRank rank) : rank_(rank) {}

  void lock() {
    LockOrder::Acquire(rank_);
    mutex_.lock();
  }
  void unlock() {
    LockOrder::Release(rank_);
    mutex_.unlock();
  }
  void lock_shared() {
    LockOrder::Acquire(rank_);
    mutex_.lock_shared();
  }
  void unlock_shared() {
    LockOrder::Release(rank_);
    mutex_.unlock_shared();
  }

 private:
  std::shared_mutex mutex_;
  const LockRank rank_;
};

class ABSL_SCOPED_LOCKABLE MutexLock {
 public:
  explicit MutexLock(Mutex& mutex) ABSL_EXCLUSIVE_LOCK_FUNCTION(mutex)
      : mutex_(mutex) {
    mutex_.Lock();
  }
  MutexLock(Mutex& mutex, std::adopt_lock_t /*is_held*/)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex)
      : mutex_(mutex) {}
  MutexLock(const MutexLock&) = delete;
  MutexLock& operator=(const MutexLock&) = delete;
  ~MutexLock() ABSL_UNLOCK_FUNCTION() { mutex_.Unlock(); }

 private:
  Mutex& mutex_;
};

// The analysis knows a scope that lets go only by an attribute that Abseil
// lacks.
#if ABSL_HAVE_ATTRIBUTE(release_capability)
#define COPPICE_RELEASES(...) __attribute__((release_capability(__VA_ARGS__)))
#else
#define COPPICE_RELEASES(...)
#endif

// Lets go of a mutex that is held, while it lives.
class ABSL_SCOPED_LOCKABLE MutexUnlock {
 public:
  explicit MutexUnlock(Mutex& mutex) COPPICE_RELEASES(mutex) : mutex_(mutex) {
    mutex_.Unlock();
  }
  MutexUnlock(const MutexUnlock&) = delete;
  MutexUnlock& operator=(const MutexUnlock&) = delete;
  ~MutexUnlock() COPPICE_RELEASES() { mutex_.Lock(); }

 private:
  Mutex& mutex_;
};

// Waits may end early, so callers check their condition in a loop.
class CondVar {
 public:
  using Clock = std::chrono::steady_clock;

  void Wait(Mutex& mutex) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex) {
    std::unique_lock lock(mutex.mutex_, std::adopt_lock);
    condition_.wait(lock);
    lock.release();
  }

  void WaitUntil(Mutex& mutex, Clock::time_point deadline)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex) {
    std::unique_lock lock(mutex.mutex_, std::adopt_lock);
    condition_.wait_until(lock, deadline);
    lock.release();
  }

  void NotifyOne() { condition_.notify_one(); }
  void NotifyAll() { condition_.notify_all(); }

 private:
  std::condition_variable condition_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_MUTEX_H_
