#include "engine/io/uninherited.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

#include <map>
#include <mutex>
#include <utility>

#include "absl/cleanup/cleanup.h"

namespace coppice::engine {
namespace {

// The descriptors that this process has opened itself.
class OwnDescriptors {
 public:
  static OwnDescriptors& Get() {
    static auto* own = new OwnDescriptors(nullptr);
    [[maybe_unused]] static const int kRegistered = pthread_atfork(
        [] { pthread_rwlock_wrlock(&own->fork_lock_); },
        [] { pthread_rwlock_unlock(&own->fork_lock_); },
        [] {
          own->CloseInChild();
          own = new OwnDescriptors(own);  // Only its holder can release a lock.
        });
    return *own;
  }

  // Any number of threads may hold fork() off at once.
  auto HoldForkOff() {
    pthread_rwlock_rdlock(&fork_lock_);
    return absl::Cleanup([this] { pthread_rwlock_unlock(&fork_lock_); });
  }

  // These two need that.
  void Set(int descriptor, bool leaves_bookmark) {
    const std::lock_guard lock(mutex_);
    leaves_bookmark_[descriptor] = leaves_bookmark;
  }
  void Remove(int descriptor) {
    const std::lock_guard lock(mutex_);
    leaves_bookmark_.erase(descriptor);
  }

 private:
  explicit OwnDescriptors(const OwnDescriptors* parents) : parents_(parents) {}

  void CloseInChild() const {
    // The rest are closed first, so that there are descriptors to be had.
    for (const auto& [descriptor, leaves_bookmark] : leaves_bookmark_) {
      if (!leaves_bookmark) close(descriptor);
    }
    for (const auto& [folder, leaves_bookmark] : leaves_bookmark_) {
      if (!leaves_bookmark) continue;
      const int bookmark = openat(folder, ".", O_PATH | O_CLOEXEC);
      if (bookmark < 0 || dup3(bookmark, folder, O_CLOEXEC) < 0) close(folder);
      if (bookmark >= 0) close(bookmark);
    }
  }

  // It stays reachable, so that leak checkers pass over it.
  [[maybe_unused]] const OwnDescriptors* const parents_;
  // By default, threads that keep opening files could hold fork() off for ever.
  pthread_rwlock_t fork_lock_ =
      PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
  std::mutex mutex_;  // It comes after even LockRank::kLeaf.
  std::map<int, bool> leaves_bookmark_;
};

}  // namespace

int OpenUninherited(absl::FunctionRef<int()> open) {
  OwnDescriptors& own = OwnDescriptors::Get();
  const auto no_fork = own.HoldForkOff();
  const int descriptor = open();
  if (descriptor < 0) return descriptor;
  absl::Cleanup if_memory_runs_out = [descriptor] { close(descriptor); };
  own.Set(descriptor, /*leaves_bookmark=*/false);
  std::move(if_memory_runs_out).Cancel();
  return descriptor;
}

void CloseUninherited(int descriptor) {
  OwnDescriptors& own = OwnDescriptors::Get();
  const auto no_fork = own.HoldForkOff();
  own.Remove(descriptor);
  close(descriptor);
}

void* MapUninherited(int descriptor, off_t offset, size_t size,
                     int protection) {
  const auto no_fork = OwnDescriptors::Get().HoldForkOff();
  void* const address =
      mmap(nullptr, size, protection, MAP_SHARED, descriptor, offset);
  if (address != MAP_FAILED) madvise(address, size, MADV_DONTFORK);
  return address;
}

void LeaveBookmark(int folder) {
  OwnDescriptors& own = OwnDescriptors::Get();
  const auto no_fork = own.HoldForkOff();
  own.Set(folder, /*leaves_bookmark=*/true);
}

}  // namespace coppice::engine
