// Patterns, queries, and what stores and snapshots have in common.

#include <pybind11/stl.h>

#include <compare>
#include <exception>
#include <memory>
#include <new>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "coppice/db.h"
#include "format/base/weight.h"
#include "tools/python/native/bindings.h"
#include "tools/python/native/calls.h"

namespace coppice::python {
namespace {

namespace py = pybind11;

void BindQueries(py::module_& module) {
  py::class_<PatternOptions>(module, "PatternOptions")
      .def(py::init([](int anchor, bool ignore_case, bool bytes,
                       bool transpositions, bool ignore_accents) {
        return PatternOptions{static_cast<Anchor>(anchor), ignore_case, bytes,
                              transpositions, ignore_accents};
      }));
  py::class_<SuggestOptions>(module, "SuggestOptions")
      .def(py::init<std::string, std::optional<int>, bool, bool, bool>());
  py::class_<Pattern>(module, "Pattern")
      .def_static(
          "glob",
          [](const std::string& glob, PatternOptions options) {
            return WithoutGil([&] { return Pattern::Glob(glob, options); });
          })
      .def_static(
          "regex",
          [](const std::string& regex, PatternOptions options) {
            return WithoutGil([&] { return Pattern::Regex(regex, options); });
          })
      .def_static(
          "fuzzy",
          [](const std::string& text, int edits, PatternOptions options) {
            return WithoutGil(
                [&] { return Pattern::Fuzzy(text, edits, options); });
          })
      .def_static("substrings", [](const std::vector<std::string>& needles,
                                   PatternOptions options) {
        return WithoutGil([&] {
          return Pattern::AnySubstring(
              needles, {options.ignore_case, options.bytes,
                        options.ignore_accents, options.anchor});
        });
      });
  py::class_<Query>(module, "Query")
      .def(py::init<std::string, std::optional<std::string>,
                    std::optional<std::string>, std::optional<Pattern>,
                    std::optional<Pattern>, bool>());
}

// pybind11's dispatch is slow beside a get, so this is a plain method of
// the C API. Python has checked the type of `self`.
PyObject* Get(PyObject* self, PyObject* key) {
  try {
    const auto& reader = py::handle(self).cast<const SharedReader&>();
    const Bytes wanted(key);
    std::string value;
    const bool found = WithLock(reader.lock, [&] {
      return reader.shared->GetInto(wanted.view(), &value);
    });
    return (found ? py::object(ToPython(value)) : py::none()).release().ptr();
  } catch (py::error_already_set& error) {
    error.restore();
  } catch (const py::builtin_exception& error) {
    error.set_error();
  } catch (const std::bad_alloc&) {
    PyErr_NoMemory();
  } catch (const std::exception& error) {
    // pybind11 throws this if it cannot allocate, and Python has set the error.
    if (PyErr_Occurred() == nullptr)
      PyErr_SetString(PyExc_RuntimeError, error.what());
  }
  return nullptr;
}

void AddGet(py::handle type) {
  static PyMethodDef method = {"get", Get, METH_O, nullptr};
  const auto descriptor = py::reinterpret_steal<py::object>(
      PyDescr_NewMethod(reinterpret_cast<PyTypeObject*>(type.ptr()), &method));
  if (!descriptor) throw py::error_already_set();
  type.attr("get") = descriptor;
}

py::list GetMany(const SharedReader& reader, const py::iterator& keys) {
  std::vector<Bytes> owners;
  std::vector<std::string_view> wanted;
  while (const py::object key = NextOf(keys))
    wanted.push_back(owners.emplace_back(key).view());
  const auto values =
      WithLock(reader.lock, [&] { return reader.shared->MultiGet(wanted); });
  py::list list;
  for (const auto& value : values)
    list.append(value ? py::object(ToPython(*value)) : py::none());
  return list;
}

std::optional<uint64_t> ValueSize(const SharedReader& reader, py::handle key) {
  const Bytes wanted(key);
  return WithLock(reader.lock,
                  [&] { return reader.shared->ValueSize(wanted.view()); });
}

py::object GetRange(const SharedReader& reader, py::handle key, uint64_t offset,
                    uint64_t size) {
  const Bytes wanted(key);
  const auto part = WithLock(reader.lock, [&] {
    return reader.shared->GetRange(wanted.view(), offset, size);
  });
  return part ? py::object(ToPython(*part)) : py::none();
}

std::optional<int64_t> ExpiryOf(const SharedReader& reader, py::handle key) {
  const Bytes wanted(key);
  const auto deadline = WithLock(
      reader.lock, [&] { return reader.shared->ExpiryOf(wanted.view()); });
  if (!deadline) return std::nullopt;
  return deadline->time_since_epoch().count();
}

py::list ListOf(const std::vector<Neighbor>& neighbors) {
  py::list list;
  for (const auto& [key, value, edits] : neighbors)
    list.append(py::make_tuple(ToPython(key), ToPython(value), edits));
  return list;
}

py::list Nearest(const SharedReader& reader, py::handle text, size_t count,
                 int max_edits, PatternOptions options) {
  const Bytes wanted(text);
  return ListOf(WithLock(reader.lock, [&] {
    return reader.shared->Nearest(wanted.view(), count, max_edits, options);
  }));
}

py::list Suggest(const SharedReader& reader, py::handle text, size_t count,
                 const SuggestOptions& options) {
  const Bytes wanted(text);
  return ListOf(WithLock(reader.lock, [&] {
    return reader.shared->Suggest(wanted.view(), count, options);
  }));
}

py::list Top(const SharedReader& reader, size_t count, const Query& query) {
  py::list list;
  for (const auto& [key, value] :
       WithLock(reader.lock, [&] { return reader.shared->Top(count, query); }))
    list.append(py::make_tuple(ToPython(key), ToPython(value)));
  return list;
}

// A data set ranks what its shards have found by this.
int CompareWeights(py::handle a, py::handle b) {
  const std::weak_ordering order =
      format::Weight(Bytes(a).view()) <=> format::Weight(Bytes(b).view());
  return order < 0 ? -1 : order > 0 ? 1 : 0;
}

py::object LongestPrefix(const SharedReader& reader, py::handle text) {
  const Bytes wanted(text);
  const auto entry = WithLock(reader.lock, [&] {
    return reader.shared->LongestPrefixOf(wanted.view());
  });
  if (!entry) return py::none();
  return py::make_tuple(ToPython(entry->key), ToPython(entry->value));
}

}  // namespace

void BindReading(py::module_& module) {
  BindQueries(module);
  module.def("compare_weights", &CompareWeights);
  py::class_<SharedReader>(module, "Reader")
      .def("get_many", &GetMany)
      .def("value_size", &ValueSize)
      .def("get_range", &GetRange)
      .def("expiry_of", &ExpiryOf)
      .def("snapshot_in",
           [](const SharedReader& reader, const Keyspace& keyspace) {
             // The Python layer calls this only on a snapshot.
             return SharedReader{std::make_shared<Snapshot>(
                 static_cast<const Snapshot&>(*reader.shared).In(keyspace))};
           })
      .def("longest_prefix", &LongestPrefix)
      .def("nearest", &Nearest)
      .def("suggest", &Suggest)
      .def("top", &Top)
      .def("contains",
           [](const SharedReader& reader, py::handle key) {
             const Bytes wanted(key);
             return WithLock(reader.lock, [&] {
               return reader.shared->Contains(wanted.view());
             });
           })
      .def("count",
           [](const SharedReader& reader, const Query& query) {
             return WithLock(reader.lock,
                             [&] { return reader.shared->Count(query); });
           })
      .def("approximate_size",
           [](const SharedReader& reader, const Query& query) {
             return WithLock(reader.lock, [&] {
               return reader.shared->ApproximateSize(query);
             });
           });
  AddGet(module.attr("Reader"));
}

}  // namespace coppice::python
