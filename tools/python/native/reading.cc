// Patterns, queries, cursors, and what stores and snapshots have in common.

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
#include "tools/python/native/pairs.h"

namespace coppice::python {
namespace {

namespace py = pybind11;

// Reads a cursor's entries in chunks, so that the GIL is released once for each
// chunk. It is not thread-safe; the generator that wraps it admits one thread
// at a time.
class ChunkedCursor {
 public:
  ChunkedCursor(Cursor cursor, bool keys_only,
                std::shared_ptr<TransactionLock> lock)
      : cursor_(std::move(cursor)),
        keys_only_(keys_only),
        lock_(std::move(lock)) {}

  // Returns an empty list at the end. An error is raised only once the entries
  // before it have been returned.
  py::list Take(size_t max_count) {
    WithLock(lock_, [&] {
      Fill(max_count);
      return entries_.empty() ? cursor_.status() : absl::OkStatus();
    });
    py::list pairs(entries_.size());
    std::string_view rest = bytes_;
    for (size_t i = 0; i < entries_.size(); ++i) {
      const auto& [key_size, value_size, deadline] = entries_[i];
      pairs[i] = MakePair(rest.substr(0, key_size),
                          rest.substr(key_size, value_size), deadline);
      rest.remove_prefix(key_size + value_size);
    }
    return pairs;
  }

 private:
  // Its key and its value follow those of the entry before, in bytes_.
  struct ChunkEntry {
    size_t key_size;
    size_t value_size;
    std::optional<Time> deadline;
  };

  void Fill(size_t max_count) {
    constexpr size_t kEnoughBytes = 256 << 10;
    bytes_.clear();
    entries_.clear();
    while (entries_.size() < max_count && bytes_.size() < kEnoughBytes) {
      // Advance only when another entry is wanted, since finding it may be
      // slow.
      if (std::exchange(started_, true)) cursor_.Next();
      const std::string_view value = keys_only_ ? "" : cursor_.value();
      if (!cursor_.Valid()) return;
      bytes_.append(cursor_.key()).append(value);
      entries_.push_back({cursor_.key().size(), value.size(),
                          keys_only_ ? std::nullopt : cursor_.expiry()});
    }
  }

  Cursor cursor_;
  bool keys_only_;
  std::shared_ptr<TransactionLock> lock_;
  bool started_ = false;
  std::string bytes_;
  std::vector<ChunkEntry> entries_;
};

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
  py::class_<ChunkedCursor>(module, "ChunkedCursor")
      .def("take", &ChunkedCursor::Take);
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
      .def("scan",
           [](const SharedReader& reader, const Query& query, bool keys_only) {
             return WithLock(reader.lock, [&] {
               return absl::StatusOr<ChunkedCursor>(ChunkedCursor(
                   reader.shared->Scan(query), keys_only, reader.lock));
             });
           });
  AddGet(module.attr("Reader"));
}

}  // namespace coppice::python
