#ifndef COPPICE_ENGINE_TRANSACTION_RETRIES_H_
#define COPPICE_ENGINE_TRANSACTION_RETRIES_H_

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "engine/store/contention_gate.h"

namespace coppice::engine {

// Calls `attempt` until it returns anything but Aborted, or has been called
// `max_attempts` times. In between it backs off for a random, growing time, and
// now and then takes a turn at the gate.
absl::Status RetryWhileAborted(ContentionGate& gate, int max_attempts,
                               absl::FunctionRef<absl::Status()> attempt);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_TRANSACTION_RETRIES_H_
