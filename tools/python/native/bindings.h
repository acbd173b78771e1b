// coppice._native: thin classes that the Python layer wraps. _native.pyi lists
// them.

#ifndef COPPICE_TOOLS_PYTHON_NATIVE_BINDINGS_H_
#define COPPICE_TOOLS_PYTHON_NATIVE_BINDINGS_H_

#include <pybind11/pybind11.h>

#include <memory>

#include "coppice/reader.h"

namespace coppice::python {

// The read interface of a store or a snapshot, which it keeps alive.
struct SharedReader {
  std::shared_ptr<const Reader> shared;
};

// Call BindReading() first, since BindWriting() uses its classes.
void BindReading(pybind11::module_& module);
void BindWriting(pybind11::module_& module);

}  // namespace coppice::python

#endif  // COPPICE_TOOLS_PYTHON_NATIVE_BINDINGS_H_
