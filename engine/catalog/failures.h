#ifndef COPPICE_ENGINE_CATALOG_FAILURES_H_
#define COPPICE_ENGINE_CATALOG_FAILURES_H_

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>

#include "absl/base/thread_annotations.h"
#include "absl/status/status.h"
#include "engine/base/mutex.h"

namespace coppice::engine {

// What can fail in a writable store, and what mends it. No write is accepted
// while one of the first three stands.
enum class Failure : uint8_t {
  // Memory ran out in the middle of a commit, so the log and the memtable may
  // disagree. Only reopening mends it.
  kMemory,
  // The manifest on disk may not be the state in memory, so a crash could bring
  // in a failed change beneath later writes. Any commit mends it.
  kManifest,
  // A log failed to sync, or a crash left it unsealed. The kernel may have lost
  // some of its pages, and a later sync would succeed without them. A flush of
  // all that it holds mends it.
  kLog,
  // The last of these failed, and is to be tried again.
  kFlush,
  kCompaction,
};

// The cause of a Failure::kLog for which no sync is known to have failed.
inline absl::Status UnsealedLogError() {
  return absl::UnknownError("it is unsealed");
}

// The one record of what has failed and is not yet mended. Thread-safe.
class Failures {
 public:
  // Records how an attempt ended. Success mends the failure.
  void Set(Failure failure, const absl::Status& outcome) {
    const MutexLock lock(mutex_);
    causes_[static_cast<size_t>(failure)] = outcome;
    standing_ =
        outcome.ok() ? standing_ & ~BitOf(failure) : standing_ | BitOf(failure);
  }

  // These two take no lock, so that every write can ask.
  bool Has(Failure failure) const { return (standing_ & BitOf(failure)) != 0; }
  bool BlockWrites() const { return standing_ % BitOf(Failure::kFlush) != 0; }

  // Returns OK if there is no such failure.
  absl::Status CauseOf(Failure failure) const {
    const MutexLock lock(mutex_);
    return causes_[static_cast<size_t>(failure)];
  }

 private:
  static constexpr size_t kKinds =
      static_cast<size_t>(Failure::kCompaction) + 1;

  static unsigned BitOf(Failure failure) {
    return 1U << static_cast<unsigned>(failure);
  }

  std::atomic<unsigned> standing_ = 0;
  mutable Mutex mutex_{LockRank::kLeaf};
  std::array<absl::Status, kKinds> causes_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_CATALOG_FAILURES_H_
