// The engine's side of the public InterruptionScope.

#ifndef COPPICE_ENGINE_BASE_INTERRUPTION_H_
#define COPPICE_ENGINE_BASE_INTERRUPTION_H_

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"

namespace coppice::engine {

// Returns Cancelled if this thread's interruption check asks for it. Without a
// check it costs one thread-local load.
//
// The check is the user's code, and may read and write the same store. So the
// caller must hold nothing that a read or a write could wait for. It may hold
// what only long calls wait for, if it runs within RunLongCall().
absl::Status CheckInterrupted();

// Returns whether this thread has a check. If so, a long wait must wake now and
// then to call CheckInterrupted().
bool MayBeInterrupted();

// Marks a read that the user has asked for. Only the iterators that are made
// while one exists call CheckInterrupted(). Those of compactions and of commits
// may run under a lock, or on behalf of another thread.
class InterruptibleRead {
 public:
  InterruptibleRead();
  InterruptibleRead(const InterruptibleRead&) = delete;
  InterruptibleRead& operator=(const InterruptibleRead&) = delete;
  ~InterruptibleRead();

  static bool IsUnderWay();

 private:
  const bool outer_;
};

// Runs a call that takes turns with the other long calls on `store`, as closing
// does. If this thread is in the interruption check of another such call, it
// would wait for itself, and so gets FailedPrecondition.
absl::Status RunLongCall(const void* store,
                         absl::FunctionRef<absl::Status()> call);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_INTERRUPTION_H_
