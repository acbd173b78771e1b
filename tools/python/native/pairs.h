// Python's (key, value) pairs. That of a key with a deadline is an
// ExpiringPair: a tuple like any other, which also carries the deadline to
// whatever call writes the pair.

#ifndef COPPICE_TOOLS_PYTHON_NATIVE_PAIRS_H_
#define COPPICE_TOOLS_PYTHON_NATIVE_PAIRS_H_

#include <pybind11/pybind11.h>

#include <optional>
#include <string>
#include <string_view>

#include "coppice/expiry.h"

namespace coppice::python {

struct Pair {
  std::string key;
  std::string value;
  Expiry expiry;
};

pybind11::object MakePair(std::string_view key, std::string_view value,
                          std::optional<Time> deadline);

// Copies the pair, since an iterator may reuse its objects. It raises TypeError
// for anything else.
Pair ReadPair(pybind11::handle pair);

void BindPairs(pybind11::module_& module);

}  // namespace coppice::python

#endif  // COPPICE_TOOLS_PYTHON_NATIVE_PAIRS_H_
