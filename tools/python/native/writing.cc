// Stores, batches and bulk loads.

#include <pybind11/stl.h>

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "coppice/db.h"
#include "format/base/status.h"
#include "tools/python/native/bindings.h"
#include "tools/python/native/calls.h"
#include "tools/python/native/event_queue.h"

namespace coppice::python {
namespace {

namespace py = pybind11;

// Deletes a store, and keeps its listener alive until then.
struct StoreDeleter {
  void operator()(DB* db) const { delete db; }
  std::shared_ptr<EventQueue> events;
};

std::shared_ptr<DB> Open(const std::string& path, bool read_only,
                         bool create_if_missing, bool error_if_exists,
                         size_t memory_budget, int compression,
                         double bloom_bits_per_key, int file_access) {
  const StoreDeleter deleter = {std::make_shared<EventQueue>()};
  const Options options = {.create_if_missing = create_if_missing,
                           .error_if_exists = error_if_exists,
                           .read_only = read_only,
                           .memory_budget = memory_budget,
                           .compression = Compression{compression},
                           .bloom_bits_per_key = bloom_bits_per_key,
                           .file_access = FileAccess{file_access},
                           .listener = deleter.events.get()};
  return {WithoutGil([&] { return DB::Open(path, options); }).release(),
          deleter};
}

py::dict GetStats(const DB& db) {
  const Stats stats = WithoutGil([&] { return db.GetStats(); });
  uint64_t segment_bytes = 0;
  for (const RunStats& run : stats.runs) segment_bytes += run.file_bytes;
  return py::dict(
      py::arg("runs") = stats.runs.size(),
      py::arg("segment_bytes") = segment_bytes,
      py::arg("memtable_bytes") = stats.memtable_bytes,
      py::arg("compaction_owed_bytes") = stats.compaction_owed_bytes,
      py::arg("seconds_stalled") =
          std::chrono::duration<double>(stats.time_stalled).count(),
      py::arg("pinned_memtable_bytes") = stats.pinned_memtable_bytes,
      py::arg("pinned_segment_bytes") = stats.pinned_segment_bytes);
}

py::list TakeEvents(const std::shared_ptr<DB>& db) {
  // This raises in a forked child, where the queue's lock may be held for ever.
  Unwrap(db->GetStats());
  return std::get_deleter<StoreDeleter>(db)->events->Take();
}

// Copies the pair, since an iterator may reuse its objects.
Entry ToEntry(py::handle pair) {
  // A string of two characters would otherwise be taken for a pair.
  if (PyUnicode_Check(pair.ptr()) || PyBytes_Check(pair.ptr()) ||
      !PySequence_Check(pair.ptr()) || py::len(pair) != 2) {
    throw py::type_error("expected (key, value) pairs");
  }
  const auto both = py::reinterpret_borrow<py::sequence>(pair);
  return {std::string(Bytes(py::object(both[0])).view()),
          std::string(Bytes(py::object(both[1])).view())};
}

absl::Status AddAll(BulkLoader& loader, const std::vector<Entry>& entries) {
  for (const auto& [key, value] : entries) {
    COPPICE_RETURN_IF_ERROR(loader.Add(key, value));
  }
  return absl::OkStatus();
}

// Gathers records with the GIL, and adds them without it.
uint64_t Load(DB& db, const py::iterable& pairs) {
  constexpr size_t kChunkBytes = 256 << 10;
  BulkLoader loader = Unwrap(db.NewBulkLoader());
  std::vector<Entry> chunk;
  size_t bytes = 0;
  const auto add_chunk = [&] {
    WithoutGil([&] { return AddAll(loader, chunk); });
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
    chunk.clear();
    bytes = 0;
  };
  for (const py::handle pair : pairs) {
    const Entry& entry = chunk.emplace_back(ToEntry(pair));
    bytes += sizeof(entry) + entry.key.size() + entry.value.size();
    if (bytes >= kChunkBytes) add_chunk();
  }
  add_chunk();
  WithoutGil([&] { return loader.Commit(); });
  return loader.committed_keys();
}

void BindBatch(py::module_& module) {
  py::class_<WriteBatch>(module, "Batch")
      .def(py::init<>())
      .def("put",
           [](WriteBatch& batch, py::handle key, py::handle value) {
             batch.Put(Bytes(key).view(), Bytes(value).view());
           })
      .def("delete", [](WriteBatch& batch,
                        py::handle key) { batch.Delete(Bytes(key).view()); })
      .def("delete_range",
           [](WriteBatch& batch, py::handle start, py::handle stop) {
             std::optional<std::string> to;
             if (!stop.is_none()) to = Bytes(stop).view();
             batch.DeleteRange(Bytes(start).view(), to);
           })
      .def("delete_prefix", [](WriteBatch& batch, py::handle prefix) {
        batch.DeletePrefix(Bytes(prefix).view());
      });
}

// None stands for an absent key.
bool CompareAndSwap(DB& db, const std::string& key,
                    const std::optional<std::string_view>& expected,
                    const std::optional<std::string_view>& desired) {
  return WithoutGil([&] { return db.CompareAndSwap(key, expected, desired); });
}

template <absl::Status (DB::*kMethod)()>
void CallWithoutGil(DB& db) {
  WithoutGil([&] { return (db.*kMethod)(); });
}

}  // namespace

void BindWriting(py::module_& module) {
  BindBatch(module);
  // A closed DB returns errors, and is destroyed only with its last reference.
  // So closing is safe while other threads are in its calls.
  py::class_<DB, std::shared_ptr<DB>>(module, "Store")
      .def(py::init(&Open))
      .def("reader",
           [](std::shared_ptr<DB> db) { return SharedReader{std::move(db)}; })
      .def("snapshot",
           [](const DB& db) {
             return SharedReader{std::make_shared<Snapshot>(db.GetSnapshot())};
           })
      .def("put",
           [](DB& db, py::handle key, py::handle value, bool sync) {
             const Bytes key_bytes(key);
             const Bytes value_bytes(value);
             WithoutGil([&] {
               return db.Put(key_bytes.view(), value_bytes.view(), {sync});
             });
           })
      .def("delete",
           [](DB& db, py::handle key, bool sync) {
             const Bytes key_bytes(key);
             WithoutGil([&] { return db.Delete(key_bytes.view(), {sync}); });
           })
      .def("write",
           [](DB& db, WriteBatch& batch, bool sync) {
             // Once the GIL is released, another thread could change `batch`.
             const WriteBatch taken = std::move(batch);
             WithoutGil([&] { return db.Write(taken, {sync}); });
           })
      .def("compare_and_swap", &CompareAndSwap)
      .def("load", &Load)
      .def("checkpoint",
           [](DB& db, const std::string& path) {
             WithoutGil([&] { return db.Checkpoint(path); });
           })
      .def("sync", &CallWithoutGil<&DB::Sync>)
      .def("compact", &CallWithoutGil<&DB::Compact>)
      .def("wait_for_compactions", &CallWithoutGil<&DB::WaitForCompactions>)
      .def("stats", &GetStats)
      .def("events", &TakeEvents)
      .def("refresh", &CallWithoutGil<&DB::Refresh>)
      .def("close", &CallWithoutGil<&DB::Close>);
}

}  // namespace coppice::python
