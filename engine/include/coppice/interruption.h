#ifndef COPPICE_INTERRUPTION_H_
#define COPPICE_INTERRUPTION_H_

#include <functional>

#include "coppice/export.h"

namespace coppice {

// Lets the long calls that this thread makes be stopped, for as long as it
// exists. They call `should_stop` often, so it should be quick, and return
// Cancelled if it returns true. It should then go on doing so until they have.
//
//   std::atomic<bool> stop;  // Another thread or a signal handler sets it.
//   const InterruptionScope scope([&stop] { return stop.load(); });
//   absl::Status compacted = db->Compact();
//
// A cancelled call is like one that has failed, and leaves the store whole and
// usable. A call that is short, or past its last safe place to stop, finishes.
//
// `should_stop` runs in this thread, and must not throw. It is never called
// under a lock that a read or a write needs, so it may read and write any
// store. But it must not use the cursor, transaction or loader that it has
// interrupted. Calls that would wait for the interrupted one, such as Close()
// within Compact(), return FailedPrecondition. Its own calls are not
// interrupted.
//
// Scopes nest like local variables, and only the innermost counts. One with an
// empty function turns interruption off.
class COPPICE_EXPORT InterruptionScope {
 public:
  explicit InterruptionScope(std::function<bool()> should_stop);
  InterruptionScope(const InterruptionScope&) = delete;
  InterruptionScope& operator=(const InterruptionScope&) = delete;
  ~InterruptionScope();

 private:
  const std::function<bool()> should_stop_;
  const std::function<bool()>* const outer_;
};

}  // namespace coppice

#endif  // COPPICE_INTERRUPTION_H_
