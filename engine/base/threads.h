#ifndef COPPICE_ENGINE_BASE_THREADS_H_
#define COPPICE_ENGINE_BASE_THREADS_H_

#include <functional>
#include <thread>

#include "absl/status/statusor.h"

namespace coppice::engine {

// Starts a thread of this name, of up to 15 bytes, that takes no signals but
// its own faults. A program that waits for SIGTERM in one thread would
// otherwise die of its delivery to one of ours.
absl::StatusOr<std::thread> StartNamedThread(const char* name,
                                             std::function<void()> body);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_THREADS_H_
