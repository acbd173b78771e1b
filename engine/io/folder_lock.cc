#include "engine/io/folder_lock.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/file.h>
#include <unistd.h>

#include <mutex>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "engine/io/descriptor.h"
#include "format/status_macros.h"

namespace coppice::engine {
namespace {

// The descriptors that hold locks. A forked child closes its copies, or it
// would keep the stores locked after its parent's death.
struct HeldLocks {
  static HeldLocks& Get() {
    static auto* const kHeld = new HeldLocks();
    [[maybe_unused]] static const int kRegistered = pthread_atfork(
        [] { kHeld->mutex.lock(); }, [] { kHeld->mutex.unlock(); },
        [] {
          for (const int descriptor : kHeld->descriptors) close(descriptor);
          kHeld->descriptors.clear();
          kHeld->mutex.unlock();
        });
    return *kHeld;
  }

  std::mutex mutex;  // Held across fork(), which annotations cannot express.
  std::vector<int> descriptors;
};

class Flock final : public FolderLock {
 public:
  explicit Flock(Descriptor folder) : folder_(std::move(folder)) {}

  ~Flock() override {
    HeldLocks& held = HeldLocks::Get();
    const std::lock_guard lock(held.mutex);
    std::erase(held.descriptors, folder_.number());
    // Closing is not enough: a child that is just starting may have a copy.
    flock(folder_.number(), LOCK_UN);
  }

 private:
  Descriptor folder_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<FolderLock>> LockFolder(const Path& folder) {
  HeldLocks& held = HeldLocks::Get();
  const std::lock_guard lock(held.mutex);
  COPPICE_ASSIGN_OR_RETURN(Descriptor file,
                           Descriptor::Open(folder, O_RDONLY | O_DIRECTORY));
  if (flock(file.number(), LOCK_EX | LOCK_NB) == 0) {
    held.descriptors.push_back(file.number());
    return std::make_unique<Flock>(std::move(file));
  }
  if (errno != EWOULDBLOCK) return file.Error("lock");
  return absl::UnavailableError(absl::StrCat(
      folder.string(), ": the store is locked: it is open for writing"));
}

}  // namespace coppice::engine
