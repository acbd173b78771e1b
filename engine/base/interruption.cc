#include "engine/base/interruption.h"

#include <functional>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "coppice/interruption.h"
#include "engine/base/mutex.h"

namespace coppice {
namespace {

struct LongCall {
  const void* store;
  const LongCall* outer;
};

thread_local const std::function<bool()>* current_check = nullptr;
thread_local bool in_interruptible_read = false;
// The innermost long call of this thread, and the innermost one that a check
// has interrupted.
thread_local const LongCall* running_call = nullptr;
thread_local const LongCall* interrupted_call = nullptr;

}  // namespace

InterruptionScope::InterruptionScope(std::function<bool()> should_stop)
    : should_stop_(std::move(should_stop)),
      outer_(std::exchange(current_check,
                           should_stop_ ? &should_stop_ : nullptr)) {}

InterruptionScope::~InterruptionScope() { current_check = outer_; }

absl::Status engine::CheckInterrupted() {
  const std::function<bool()>* const should_stop = current_check;
  if (should_stop == nullptr) return absl::OkStatus();
  const InterruptionScope not_within_itself(nullptr);
  const LockOrder::FreshScope may_use_other_stores;
  const absl::Cleanup resume =
      [call = std::exchange(interrupted_call, running_call),
       in_read = std::exchange(in_interruptible_read, false)] {
        interrupted_call = call;
        in_interruptible_read = in_read;
      };
  return (*should_stop)() ? absl::CancelledError("the call was interrupted")
                          : absl::OkStatus();
}

bool engine::MayBeInterrupted() { return current_check != nullptr; }

engine::InterruptibleRead::InterruptibleRead()
    : outer_(std::exchange(in_interruptible_read, true)) {}

engine::InterruptibleRead::~InterruptibleRead() {
  in_interruptible_read = outer_;
}

bool engine::InterruptibleRead::IsUnderWay() { return in_interruptible_read; }

absl::Status engine::RunLongCall(const void* store,
                                 absl::FunctionRef<absl::Status()> call) {
  for (const LongCall* held = interrupted_call; held != nullptr;
       held = held->outer) {
    if (held->store != store) continue;
    return absl::FailedPreconditionError(
        "this call would have to wait for the one that it has interrupted");
  }
  const LongCall own = {store, running_call};
  running_call = &own;
  const absl::Cleanup end = [&own] { running_call = own.outer; };
  return call();
}

}  // namespace coppice
