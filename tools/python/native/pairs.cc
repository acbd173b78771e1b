#include "tools/python/native/pairs.h"

#include <array>
#include <chrono>
#include <cstdint>

#include "tools/python/native/calls.h"

namespace coppice::python {
namespace {

namespace py = pybind11;

// The fields before this one make up the tuple.
constexpr int kDeadlineField = 2;

PyTypeObject* expiring_pair_type = nullptr;

std::string BytesAt(py::handle pair, Py_ssize_t index) {
  const py::object item =
      ObjectFrom([&] { return PySequence_GetItem(pair.ptr(), index); });
  return std::string(Bytes(item).view());
}

bool IsPair(PyObject* object) {
  // A string of two characters would otherwise be taken for a pair.
  if (PyUnicode_Check(object) || PyBytes_Check(object) ||
      !PySequence_Check(object)) {
    return false;
  }
  const Py_ssize_t size = EnterPython([&] { return PySequence_Size(object); });
  if (size < 0) throw py::error_already_set();
  return size == 2;
}

}  // namespace

py::object MakePair(std::string_view key, std::string_view value,
                    std::optional<Time> deadline) {
  py::object pair = ObjectFrom([&] {
    return deadline ? PyStructSequence_New(expiring_pair_type) : PyTuple_New(2);
  });
  PyTuple_SET_ITEM(pair.ptr(), 0, ToPython(key).release().ptr());
  PyTuple_SET_ITEM(pair.ptr(), 1, ToPython(value).release().ptr());
  if (deadline) {
    PyStructSequence_SetItem(
        pair.ptr(), kDeadlineField,
        py::int_(deadline->time_since_epoch().count()).release().ptr());
  }
  return pair;
}

Pair ReadPair(py::handle pair) {
  if (!IsPair(pair.ptr())) throw py::type_error("expected (key, value) pairs");
  Pair read = {BytesAt(pair, 0), BytesAt(pair, 1), Expiry()};
  if (Py_TYPE(pair.ptr()) == expiring_pair_type) {
    const py::handle deadline =
        PyStructSequence_GetItem(pair.ptr(), kDeadlineField);
    read.expiry =
        Expiry::At(Time(std::chrono::milliseconds(deadline.cast<int64_t>())));
  }
  return read;
}

void BindPairs(py::module_& module) {
  static std::array<PyStructSequence_Field, 4> fields = {
      {{"key", nullptr},
       {"value", nullptr},
       {"deadline", "Milliseconds since the Unix epoch."},
       {nullptr, nullptr}}};
  static PyStructSequence_Desc description = {
      "coppice._native.ExpiringPair",
      "A (key, value) tuple that carries its key's deadline.", fields.data(),
      kDeadlineField};
  expiring_pair_type = PyStructSequence_NewType(&description);
  if (expiring_pair_type == nullptr) throw py::error_already_set();
  const py::handle type(reinterpret_cast<PyObject*>(expiring_pair_type));
  type.attr("__repr__") = py::type::handle_of(py::tuple()).attr("__repr__");
  module.attr("ExpiringPair") = type;
}

}  // namespace coppice::python
