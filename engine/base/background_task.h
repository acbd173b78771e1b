#ifndef COPPICE_ENGINE_BASE_BACKGROUND_TASK_H_
#define COPPICE_ENGINE_BASE_BACKGROUND_TASK_H_

#include <cstdint>
#include <functional>
#include <thread>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "engine/base/mutex.h"

namespace coppice::engine {

// A thread that, when it is woken, repeats a step until that has no more to do.
// After an error it tries again, waiting longer each time. Thread-safe.
//
// Some work is best left until flushes pause. A step asks for that by returning
// kMoreWhenIdle. If nobody wakes the task for a quarter of a second, the steps
// that follow are told that the store is `idle`, until the next Wake().
class BackgroundTask {
 public:
  enum class Next : uint8_t { kNothing, kMore, kMoreWhenIdle };
  using Step = std::function<absl::StatusOr<Next>(bool idle)>;

  explicit BackgroundTask(Step step) : step_(std::move(step)) {}
  ~BackgroundTask() { Stop(); }

  // Starts the thread. If this is never called, Wake() does the work itself,
  // and gives up at the first error.
  absl::Status StartThread(const char* name);

  // Makes at least one more step run.
  void Wake() ABSL_LOCKS_EXCLUDED(mutex_);

  // Waits for the step under way. Later calls of Wake() do nothing.
  void Stop() ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns whether a step is due or under way.
  bool busy() const ABSL_LOCKS_EXCLUDED(mutex_);
  // Returns the result of the last step.
  absl::Status status() const ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  void Loop() ABSL_LOCKS_EXCLUDED(mutex_);
  // Runs one step, with the mutex released. Returns whether the next step is to
  // wait until the store is idle.
  bool RunStep() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const Step step_;
  std::thread thread_;
  mutable Mutex mutex_{LockRank::kLeaf};
  CondVar changed_;
  bool threaded_ ABSL_GUARDED_BY(mutex_) = false;
  bool due_ ABSL_GUARDED_BY(mutex_) = false;
  bool idle_ ABSL_GUARDED_BY(mutex_) = false;
  bool running_ ABSL_GUARDED_BY(mutex_) = false;
  bool stopped_ ABSL_GUARDED_BY(mutex_) = false;
  absl::Status status_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_BACKGROUND_TASK_H_
