#include <string>

#include "coppice/c.h"
#include "tools/python/native/bindings.h"
#include "tools/python/native/calls.h"
#include "tools/python/native/pairs.h"

namespace coppice::python {
namespace {

namespace py = pybind11;

// Under protocols 0 and 1, pickle would otherwise make an instance of
// pybind11's base class, which aborts the interpreter.
void RefusePickling(const py::module_& module) {
  for (const auto& [name, member] : py::dict(module.attr("__dict__"))) {
    if (!PyType_Check(member.ptr())) continue;
    member.attr("__reduce__") = py::cpp_function(
        [](py::handle self) {
          throw py::type_error(std::string("cannot pickle or copy a ") +
                               Py_TYPE(self.ptr())->tp_name);
        },
        py::is_method(member));
  }
}

}  // namespace
}  // namespace coppice::python

PYBIND11_MODULE(_native, module) {
  module.attr("version") = coppice_version();
  module.def("to_bytes", [](pybind11::handle object) {
    return coppice::python::ToPython(coppice::python::Bytes(object).view());
  });
  coppice::python::BindReading(module);
  coppice::python::BindCursors(module);
  coppice::python::BindWriting(module);
  coppice::python::BindChanges(module);
  coppice::python::BindMaintenance(module);
  coppice::python::BindFeeds(module);
  coppice::python::RefusePickling(module);
  coppice::python::BindPairs(module);  // Pairs can be pickled.
}
