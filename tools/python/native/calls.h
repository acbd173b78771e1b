// Crossing between Python and the library: arguments, errors and the GIL.

#ifndef COPPICE_TOOLS_PYTHON_NATIVE_CALLS_H_
#define COPPICE_TOOLS_PYTHON_NATIVE_CALLS_H_

#include <pybind11/pybind11.h>

#include <exception>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"

namespace coppice::python {

// A key, value or pattern: bytes, str as UTF-8, bytearray or memoryview. It
// keeps its bytes alive and unchanged, so they can be read without the GIL.
class Bytes {
 public:
  // Raises TypeError for anything else.
  explicit Bytes(pybind11::handle object);
  std::string_view view() const { return view_; }

 private:
  pybind11::object owner_;
  std::string_view view_;
};

inline pybind11::bytes ToPython(std::string_view bytes) {
  return {bytes.data(), bytes.size()};
}

// If the status is an error, both raise its exception from coppice._errors.
void Unwrap(const absl::Status& status);

template <typename T>
T Unwrap(absl::StatusOr<T> result) {
  Unwrap(result.status());
  return *std::move(result);
}

// Runs `work` without the GIL, and unwraps what it returns.
template <typename Work>
auto WithoutGil(Work work) {
  PyThreadState* const thread = PyEval_SaveThread();
  decltype(work()) result;
  std::exception_ptr failure;
  try {
    result = work();
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  // The GIL is not retaken by a destructor. At exit, Python ends a daemon
  // thread by unwinding it from this call, and unwinding out of a destructor
  // aborts.
  PyEval_RestoreThread(thread);
  if (failure) std::rethrow_exception(failure);
  return Unwrap(std::move(result));
}

// Takes the GIL again for a call back into Python, from within WithoutGil().
template <typename Work>
auto WithGil(Work work) {
  const pybind11::gil_scoped_acquire gil;
  return work();
}

}  // namespace coppice::python

#endif  // COPPICE_TOOLS_PYTHON_NATIVE_CALLS_H_
