// coppice._native: thin classes that the Python layer wraps. _native.pyi lists
// them.

#ifndef COPPICE_TOOLS_PYTHON_NATIVE_BINDINGS_H_
#define COPPICE_TOOLS_PYTHON_NATIVE_BINDINGS_H_

#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include <chrono>
#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/status/status.h"
#include "coppice/db.h"
#include "tools/python/native/calls.h"

namespace coppice::python {

// Python lets any thread call anything, but a transaction and its cursors are
// for one thread at a time.
struct TransactionLock {
  // Runs `work` under the lock. A signal handler may have interrupted another
  // call of this thread, which must then be left alone.
  template <typename Work>
  auto Run(Work work) -> decltype(work()) {
    const std::lock_guard held(mutex);
    if (std::exchange(in_use, true)) {
      return absl::FailedPreconditionError(
          "a signal handler cannot use the transaction that it has "
          "interrupted");
    }
    const absl::Cleanup done = [this] { in_use = false; };
    return work();
  }

  std::recursive_mutex mutex;
  // These are guarded by the mutex.
  bool in_use = false;
  bool ended = false;
};

// Does WithoutGil(), and holds `lock` meanwhile if there is one.
template <typename Work>
auto WithLock(const std::shared_ptr<TransactionLock>& lock, Work work) {
  return WithoutGil([&]() -> decltype(work()) {
    if (lock == nullptr) return work();
    return lock->Run([&]() -> decltype(work()) {
      if (lock->ended)
        return absl::FailedPreconditionError("the transaction has ended");
      return work();
    });
  });
}

// The read interface of a store, a keyspace, a snapshot or a transaction, which
// it keeps alive.
struct SharedReader {
  std::shared_ptr<const Reader> shared;
  std::shared_ptr<TransactionLock> lock = {};
};

// An expiry comes from Python as None, or as (whether it counts from now,
// milliseconds).
using ExpiryArgument = std::optional<std::pair<bool, int64_t>>;

inline Expiry ToExpiry(const ExpiryArgument& given) {
  if (!given) return {};
  const std::chrono::milliseconds span(given->second);
  return given->first ? Expiry::After(span) : Expiry::At(Time(span));
}

// Call them in this order, since each uses the classes of those before.
void BindReading(pybind11::module_& module);
void BindCursors(pybind11::module_& module);
void BindWriting(pybind11::module_& module);
void BindChanges(pybind11::module_& module);
void BindMaintenance(pybind11::module_& module);
void BindFeeds(pybind11::module_& module);

}  // namespace coppice::python

#endif  // COPPICE_TOOLS_PYTHON_NATIVE_BINDINGS_H_
