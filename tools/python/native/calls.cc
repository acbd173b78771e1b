#include "tools/python/native/calls.h"

#include <unistd.h>

#include <chrono>
#include <exception>
#include <functional>
#include <string>
#include <utility>

namespace coppice::python {

namespace py = pybind11;

namespace {

// The innermost check that is running handlers in this thread.
thread_local SignalCheck* handling_signals = nullptr;

}  // namespace

Bytes::Bytes(py::handle object) {
  PyObject* const given = object.ptr();
  if (PyBytes_Check(given) || PyUnicode_Check(given)) {
    owner_ = py::reinterpret_borrow<py::object>(object);
  } else if (PyByteArray_Check(given) || PyMemoryView_Check(given)) {
    owner_ = py::reinterpret_steal<py::object>(PyBytes_FromObject(given));
    if (!owner_) throw py::error_already_set();
  } else {
    throw py::type_error(std::string("expected bytes or str, not ") +
                         Py_TYPE(given)->tp_name);
  }
  if (PyUnicode_Check(given)) {
    Py_ssize_t size = 0;
    const char* const utf8 = PyUnicode_AsUTF8AndSize(given, &size);
    if (utf8 == nullptr) throw py::error_already_set();
    view_ = {utf8, static_cast<size_t>(size)};
  } else {
    view_ = {PyBytes_AS_STRING(owner_.ptr()),
             static_cast<size_t>(PyBytes_GET_SIZE(owner_.ptr()))};
  }
}

void Unwrap(const absl::Status& status) {
  if (status.ok()) return;
  const py::object errors =
      ObjectFrom([] { return PyImport_ImportModule("coppice._errors"); });
  const py::object error = CallPython(
      errors.attr("from_status"), absl::StatusCodeToString(status.code()),
      ToPython({status.message().data(), status.message().size()}));
  PyErr_SetObject(py::type::handle_of(error).ptr(), error.ptr());
  throw py::error_already_set();
}

void WaitForProcessToEnd() {
  while (true) pause();
}

bool SignalCheck::ShouldStop() {
  // Taking the GIL from a busy thread takes 5 ms.
  constexpr std::chrono::milliseconds kInterval(100);
  if (raised_ || afterwards_) return true;
  const auto now = std::chrono::steady_clock::now();
  if (!next_check_) next_check_ = now + kInterval;
  if (now < *next_check_) return false;
  // Python runs handlers only in the main thread.
  if (gettid() == getpid()) {
    WithGil(thread_, [this] {
      SignalCheck* const outer = std::exchange(handling_signals, this);
      try {
        CheckSignals();
      } catch (const std::exception&) {
        raised_ = std::current_exception();
      }
      handling_signals = outer;
    });
  }
  next_check_ = std::chrono::steady_clock::now() + kInterval;
  return raised_ || afterwards_;
}

bool SignalCheck::StopCallAndThen(std::function<void()> action) {
  if (handling_signals == nullptr) return false;
  handling_signals->afterwards_ = std::move(action);
  return true;
}

}  // namespace coppice::python
