#ifndef COPPICE_ENGINE_BASE_BACKGROUND_TASK_H_
#define COPPICE_ENGINE_BASE_BACKGROUND_TASK_H_

#include <sched.h>

#include <cstdint>
#include <functional>
#include <thread>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "engine/base/mutex.h"

namespace coppice::engine {

// Work that, when it is woken, repeats a step until that has no more to do.
// After an error it tries again, waiting longer each time. It has a thread only
// while there is work, and for a moment after. Thread-safe.
//
// Some work is best left until flushes pause. A step asks for that by returning
// kMoreWhenIdle. If nobody wakes the task for a quarter of a second, the steps
// that follow are told that the store is `idle`, until the next Wake().
//
// Other work falls due by the store's clock. A step that returns kMoreAtAlarm
// is followed by one for an idle store, once `alarm` returns true. That is
// polled, since a clock can jump or be the program's own.
class BackgroundTask {
 public:
  enum class Next : uint8_t { kNothing, kMore, kMoreWhenIdle, kMoreAtAlarm };
  using Step = std::function<absl::StatusOr<Next>(bool idle)>;

  explicit BackgroundTask(Step step, std::function<bool()> alarm = {})
      : step_(std::move(step)), alarm_(std::move(alarm)) {}
  ~BackgroundTask() { Stop(); }

  // Makes the steps run in a thread of this name, on the processors that the
  // caller may use. If this is never called, Wake() does the work itself, and
  // gives up at the first error.
  void UseThread(const char* name) ABSL_LOCKS_EXCLUDED(mutex_);

  // Makes at least one more step run.
  void Wake() ABSL_LOCKS_EXCLUDED(mutex_);

  // The same, but work under way goes on as it was, and the store still counts
  // as idle if it did. The step may then come only after a wait for idleness.
  void Remind() ABSL_LOCKS_EXCLUDED(mutex_);

  // Waits for the step under way. Later calls of Wake() do nothing.
  void Stop() ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns whether a step is due or under way. An alarm that is set does not
  // count.
  bool busy() const ABSL_LOCKS_EXCLUDED(mutex_);
  // Returns whether a step is under way or about to be. Waiting for idleness,
  // or to try again, does not count.
  bool working() const ABSL_LOCKS_EXCLUDED(mutex_);

  // Returns the result of the last step, or why no thread could be started.
  absl::Status status() const ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  void StartThread() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Loop() ABSL_LOCKS_EXCLUDED(mutex_);
  // Returns whether a step has become due. If not, the thread is to end.
  bool AwaitWork() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Runs one step, with the mutex released. Returns whether the next step is to
  // wait until the store is idle.
  bool RunStep() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const Step step_;
  const std::function<bool()> alarm_;

  mutable Mutex mutex_{LockRank::kLeaf};
  CondVar changed_;
  const char* thread_name_ ABSL_GUARDED_BY(mutex_) = nullptr;
  cpu_set_t processors_ ABSL_GUARDED_BY(mutex_) = {};
  std::thread thread_ ABSL_GUARDED_BY(mutex_);
  bool thread_is_looping_ ABSL_GUARDED_BY(mutex_) = false;
  bool due_ ABSL_GUARDED_BY(mutex_) = false;
  bool reminded_ ABSL_GUARDED_BY(mutex_) = false;
  bool alarm_is_set_ ABSL_GUARDED_BY(mutex_) = false;
  bool awaiting_idleness_ ABSL_GUARDED_BY(mutex_) = false;
  bool idle_ ABSL_GUARDED_BY(mutex_) = false;
  bool running_ ABSL_GUARDED_BY(mutex_) = false;
  bool stopped_ ABSL_GUARDED_BY(mutex_) = false;
  absl::Status status_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_BACKGROUND_TASK_H_
