#ifndef COPPICE_ENGINE_COMPACTION_BACKGROUND_TASK_H_
#define COPPICE_ENGINE_COMPACTION_BACKGROUND_TASK_H_

#include <cstdint>
#include <functional>
#include <thread>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "engine/mutex.h"

namespace coppice::engine {

// When woken, repeats a step for as long as that has more to do. After an error
// it tries again, waiting longer each time. Thread-safe.
class BackgroundTask {
 public:
  enum class Next : uint8_t {
    kNothing,
    kMore,
    kMoreIfCalm,  // Unless it is woken first, the next step is told `calm`.
  };
  // `calm` says that nobody has woken the task for a while.
  using Step = std::function<absl::StatusOr<Next>(bool calm)>;

  explicit BackgroundTask(Step step) : step_(std::move(step)) {}
  ~BackgroundTask() { Stop(); }

  // Without a thread, Wake() itself does the work, and tries only once.
  absl::Status StartThread(const char* name);

  void Wake() ABSL_LOCKS_EXCLUDED(mutex_);

  // Waits for the step under way. Later wakes do nothing.
  void Stop() ABSL_LOCKS_EXCLUDED(mutex_);

  bool busy() const ABSL_LOCKS_EXCLUDED(mutex_);
  // Of the last step.
  absl::Status status() const ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  void Loop() ABSL_LOCKS_EXCLUDED(mutex_);
  // Releases the mutex meanwhile. Returns whether to wait for calm.
  bool RunStep() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const Step step_;
  std::thread thread_;
  mutable Mutex mutex_;
  CondVar changed_;
  bool threaded_ ABSL_GUARDED_BY(mutex_) = false;
  bool due_ ABSL_GUARDED_BY(mutex_) = false;
  bool calm_ ABSL_GUARDED_BY(mutex_) = false;
  bool running_ ABSL_GUARDED_BY(mutex_) = false;
  bool stopped_ ABSL_GUARDED_BY(mutex_) = false;
  absl::Status status_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_BACKGROUND_TASK_H_
