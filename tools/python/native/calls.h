// Crossing between Python and the library: arguments, errors and the GIL.

#ifndef COPPICE_TOOLS_PYTHON_NATIVE_CALLS_H_
#define COPPICE_TOOLS_PYTHON_NATIVE_CALLS_H_

#include <pybind11/pybind11.h>

#include <chrono>
#include <exception>
#include <functional>
#include <optional>
#include <string_view>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/status/statusor.h"
#include "coppice/interruption.h"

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

[[noreturn]] void WaitForProcessToEnd();

// Makes a call of Python's C interface that may take the GIL or run Python
// code. Every such call goes through here, and `call` must not throw.
//
// Once the interpreter is exiting, it ends a daemon thread that wants the GIL
// by unwinding its stack. The destructors on the way would touch Python's
// objects without the GIL, so the thread is stopped before it gets to them.
template <typename Call>
auto EnterPython(Call call) {
  absl::Cleanup if_unwound = [] { WaitForProcessToEnd(); };
  const auto result = call();
  std::move(if_unwound).Cancel();
  return result;
}

// As EnterPython(), for a call that returns a new reference. It throws what the
// call raises. If that gives null but raises nothing, the object is null.
template <typename Call>
pybind11::object ObjectFrom(Call call) {
  PyObject* const result = EnterPython(call);
  if (result == nullptr && PyErr_Occurred() != nullptr)
    throw pybind11::error_already_set();
  return pybind11::reinterpret_steal<pybind11::object>(result);
}

// Lets go of a caller's object, whose finalizer may be Python code.
inline void Drop(pybind11::object object) {
  EnterPython([&] { return object.release().dec_ref().ptr(); });
}

template <typename... Arguments>
pybind11::object CallPython(pybind11::handle function,
                            const Arguments&... arguments) {
  const pybind11::tuple tuple = pybind11::make_tuple(arguments...);
  return ObjectFrom(
      [&] { return PyObject_CallObject(function.ptr(), tuple.ptr()); });
}

// Returns a null object at the end.
inline pybind11::object NextOf(pybind11::handle iterator) {
  return ObjectFrom([&] { return PyIter_Next(iterator.ptr()); });
}

// Throws what a signal handler raises, such as KeyboardInterrupt.
inline void CheckSignals() {
  if (EnterPython(PyErr_CheckSignals) != 0) throw pybind11::error_already_set();
}

inline void RetakeGil(PyThreadState* thread) {
  EnterPython([thread] {
    PyEval_RestoreThread(thread);
    return thread;
  });
}

// Runs Python's signal handlers now and then, during one call without the GIL,
// and stops that call if one of them raises.
class SignalCheck {
 public:
  explicit SignalCheck(PyThreadState* thread) : thread_(thread) {}

  // The call's InterruptionScope asks this.
  bool ShouldStop();

  // Throws what a handler has raised. It is for when the call has returned,
  // and needs the GIL.
  void Finish() const {
    if (afterwards_) afterwards_();
    if (raised_) std::rethrow_exception(raised_);
  }

  // If a handler is running within a call of this thread, stops that call, has
  // `action` run once it has returned, and returns true.
  static bool StopCallAndThen(std::function<void()> action);

 private:
  PyThreadState* const thread_;
  // It is empty until the first question, so short calls never read the clock.
  std::optional<std::chrono::steady_clock::time_point> next_check_;
  std::exception_ptr raised_;
  std::function<void()> afterwards_;
};

// Runs `work` without the GIL, and unwraps what it returns. What a signal
// handler raises meanwhile, such as KeyboardInterrupt, ends it early.
template <typename Work>
auto WithoutGil(Work work) {
  PyThreadState* const thread = PyEval_SaveThread();
  decltype(work()) result;
  std::exception_ptr failure;
  SignalCheck signals(thread);
  try {
    const InterruptionScope scope([&signals] { return signals.ShouldStop(); });
    result = work();
  } catch (const std::exception&) {
    failure = std::current_exception();
  }
  // A destructor cannot do this, since a thread that is unwound while an
  // exception is unwinding it may abort the process.
  RetakeGil(thread);
  signals.Finish();
  if (failure) std::rethrow_exception(failure);
  return Unwrap(std::move(result));
}

// Takes the GIL again for a call back into Python, from within WithoutGil().
// `thread` is what PyThreadState_Get() gave before that. It cannot be looked up
// here, since an interpreter that is exiting may have freed its tables.
template <typename Work>
auto WithGil(PyThreadState* thread, Work work) {
  // The outer call's check would take the GIL a second time.
  const InterruptionScope uninterrupted(nullptr);
  RetakeGil(thread);
  const absl::Cleanup release = [] { PyEval_SaveThread(); };
  return work();
}

}  // namespace coppice::python

#endif  // COPPICE_TOOLS_PYTHON_NATIVE_CALLS_H_
