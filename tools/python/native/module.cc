#include "coppice/c.h"
#include "tools/python/native/bindings.h"
#include "tools/python/native/calls.h"

PYBIND11_MODULE(_native, module) {
  module.attr("version") = coppice_version();
  module.def("to_bytes", [](pybind11::handle object) {
    return coppice::python::ToPython(coppice::python::Bytes(object).view());
  });
  coppice::python::BindReading(module);
  coppice::python::BindWriting(module);
}
