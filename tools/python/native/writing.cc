// Stores and keyspaces: opening them, writes of one key, and bulk loads.

#include <pybind11/stl.h>

#include <atomic>
#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "coppice/db.h"
#include "engine/api/access.h"
#include "engine/store/store.h"
#include "format/base/status.h"
#include "tools/python/native/bindings.h"
#include "tools/python/native/calls.h"
#include "tools/python/native/event_queue.h"
#include "tools/python/native/pairs.h"

namespace coppice::python {
namespace {

namespace py = pybind11;

// A clock that Python sets. To call Python for the time would need the GIL in
// the store's threads; see EventQueue.
class ManualClock final : public Clock {
 public:
  Time Now() const override { return Time(std::chrono::milliseconds(get())); }

  int64_t get() const { return milliseconds_; }
  void set(int64_t milliseconds) { milliseconds_ = milliseconds; }

 private:
  std::atomic<int64_t> milliseconds_ = 0;
};

// Deletes a store, and keeps its listener and its clock alive until then.
struct StoreDeleter {
  void operator()(DB* db) const { delete db; }
  std::shared_ptr<EventQueue> events;
  std::shared_ptr<ManualClock> clock;
};

std::shared_ptr<DB> Open(const std::string& path, bool read_only,
                         bool create_if_missing, bool error_if_exists,
                         size_t memory_budget, int compression,
                         double bloom_bits_per_key, int file_access,
                         const std::shared_ptr<ManualClock>& clock, bool shared,
                         int64_t lock_timeout) {
  const StoreDeleter deleter = {std::make_shared<EventQueue>(), clock};
  const Options options = {
      .create_if_missing = create_if_missing,
      .error_if_exists = error_if_exists,
      .read_only = read_only,
      .memory_budget = memory_budget,
      .compression = Compression{compression},
      .bloom_bits_per_key = bloom_bits_per_key,
      .file_access = FileAccess{file_access},
      .clock = clock.get(),
      .listener = deleter.events.get(),
      .shared = shared,
      .lock_timeout = std::chrono::milliseconds(lock_timeout)};
  return {WithoutGil([&] { return DB::Open(path, options); }).release(),
          deleter};
}

uint64_t FileBytes(const std::vector<RunStats>& runs) {
  uint64_t bytes = 0;
  for (const RunStats& run : runs) bytes += run.file_bytes;
  return bytes;
}

py::dict GetStats(const DB& db) {
  const Stats stats = WithoutGil([&] { return db.GetStats(); });
  py::list keyspaces;
  for (const KeyspaceStats& keyspace : stats.keyspaces) {
    keyspaces.append(py::make_tuple(
        ToPython(keyspace.name), keyspace.runs.size(), FileBytes(keyspace.runs),
        keyspace.memtable_changes, keyspace.substring_index.keys,
        keyspace.substring_index.values));
  }
  py::list writers;
  for (const WriterStats& writer : stats.writers) {
    writers.append(py::make_tuple(
        writer.process_id, writer.is_shared,
        std::chrono::duration<double>(writer.time_stalled).count(),
        writer.pinned_memtable_bytes, writer.pinned_segment_bytes,
        py::bytes(std::string(writer.background_status.message()))));
  }
  return py::dict(
      py::arg("writers") = writers,
      py::arg("background_busy") = stats.background_busy,
      py::arg("memtable_changes") = stats.memtable_changes,
      py::arg("dropped_log_bytes") = stats.dropped_log_bytes,
      py::arg("raw_bytes_written") = stats.raw_bytes_written,
      py::arg("segment_bytes_written") = stats.segment_bytes_written,
      py::arg("history_limit") = stats.history_limit,
      py::arg("runs") = stats.runs.size(),
      py::arg("segment_bytes") = FileBytes(stats.runs),
      py::arg("keyspaces") = keyspaces,
      py::arg("memtable_bytes") = stats.memtable_bytes,
      py::arg("compaction_owed_bytes") = stats.compaction_owed_bytes,
      py::arg("seconds_stalled") =
          std::chrono::duration<double>(stats.time_stalled).count(),
      py::arg("pinned_memtable_bytes") = stats.pinned_memtable_bytes,
      py::arg("pinned_segment_bytes") = stats.pinned_segment_bytes,
      py::arg("background_error") =
          py::bytes(std::string(stats.background_status.message())),
      py::arg("dropped_log_records") = stats.dropped_log_records,
      py::arg("set_aside") = py::bytes(stats.set_aside.native()),
      py::arg("cache_bytes") = stats.cache_bytes,
      py::arg("cache_hits") = stats.cache_hits,
      py::arg("cache_misses") = stats.cache_misses,
      py::arg("keys_indexed") = stats.substring_index.keys,
      py::arg("values_indexed") = stats.substring_index.values);
}

py::list TakeEvents(const std::shared_ptr<DB>& db) {
  Unwrap(db->GetStats());  // This raises if the store cannot be used.
  return std::get_deleter<StoreDeleter>(db)->events->Take();
}

absl::Status AddAll(const LoadScope& scope, const std::vector<Pair>& pairs) {
  for (const auto& [key, value, expiry] : pairs) {
    COPPICE_RETURN_IF_ERROR(scope.AddExpiring(key, value, expiry));
  }
  return absl::OkStatus();
}

// Gathers records with the GIL, and adds them without it. If `expiry` is given,
// it replaces the pairs' own.
void AddPairs(BulkLoader& loader, std::string_view keyspace, py::handle pairs,
              const ExpiryArgument& expiry) {
  constexpr size_t kChunkBytes = 256 << 10;
  const LoadScope scope = Unwrap(loader.In(keyspace));
  std::vector<Pair> chunk;
  size_t bytes = 0;
  const auto add_chunk = [&] {
    WithoutGil([&] { return AddAll(scope, chunk); });
    CheckSignals();
    chunk.clear();
    bytes = 0;
  };
  while (py::object given = NextOf(pairs)) {
    Pair& pair = chunk.emplace_back(ReadPair(given));
    Drop(std::move(given));
    if (expiry) pair.expiry = ToExpiry(expiry);
    bytes += sizeof(pair) + pair.key.size() + pair.value.size();
    if (bytes >= kChunkBytes) add_chunk();
  }
  add_chunk();
}

// `parts` yields tuples of a keyspace's name, as bytes, and an iterator of its
// pairs.
template <typename Target>
uint64_t Load(Target& target, const py::iterator& parts,
              const ExpiryArgument& expiry, int on_repeat, bool index_keys,
              bool index_values) {
  BulkLoader loader = Unwrap(target.NewBulkLoader());
  Unwrap(loader.SetOnRepeat(OnRepeat{on_repeat}));
  Unwrap(loader.ExtendSubstringIndex(
      {.keys = index_keys, .values = index_values}));
  while (py::object part = NextOf(parts)) {
    const Bytes keyspace(PyTuple_GetItem(part.ptr(), 0));
    AddPairs(loader, keyspace.view(), PyTuple_GetItem(part.ptr(), 1), expiry);
    Drop(std::move(part));
  }
  WithoutGil([&] { return loader.Commit(); });
  return loader.committed_keys();
}

// Binds what a DB and a Keyspace have in common.
template <typename Target>
void BindKeyWrites(py::class_<Target, std::shared_ptr<Target>>& bound) {
  using MaybeBytes =
      std::optional<std::string_view>;  // None stands for an absent key.
  bound
      .def("reader",
           [](std::shared_ptr<Target> target) {
             return SharedReader{std::move(target)};
           })
      .def("put",
           [](Target& target, py::handle key, py::handle value,
              const ExpiryArgument& expiry, bool sync) {
             const Bytes key_bytes(key);
             const Bytes value_bytes(value);
             WithoutGil([&] {
               return target.PutExpiring(key_bytes.view(), value_bytes.view(),
                                         ToExpiry(expiry), {sync});
             });
           })
      .def(
          "delete",
          [](Target& target, py::handle key, bool sync) {
            const Bytes key_bytes(key);
            WithoutGil([&] { return target.Delete(key_bytes.view(), {sync}); });
          })
      .def("compare_and_swap",
           [](Target& target, std::string_view key, MaybeBytes expected,
              MaybeBytes desired, bool sync) {
             return WithoutGil([&] {
               return target.CompareAndSwap(key, expected, desired, {sync});
             });
           })
      .def("increment",
           [](Target& target, py::handle key, int64_t delta,
              const ExpiryArgument& if_new, bool sync) {
             const Bytes key_bytes(key);
             return WithoutGil([&] {
               return target.Increment(key_bytes.view(), delta, {sync},
                                       ToExpiry(if_new));
             });
           })
      .def("append",
           [](Target& target, py::handle key, py::handle suffix,
              const ExpiryArgument& if_new, bool sync) {
             const Bytes key_bytes(key);
             const Bytes suffix_bytes(suffix);
             WithoutGil([&] {
               return target.Append(key_bytes.view(), suffix_bytes.view(),
                                    {sync}, ToExpiry(if_new));
             });
           })
      .def("set_expiry",
           [](Target& target, py::handle key, const ExpiryArgument& expiry,
              bool sync) {
             const Bytes key_bytes(key);
             return WithoutGil([&] {
               return target.SetExpiry(key_bytes.view(), ToExpiry(expiry),
                                       {sync});
             });
           })
      .def("set_substring_index",
           [](Target& target, bool keys, bool values) {
             WithoutGil(
                 [&] { return target.SetSubstringIndex({keys, values}); });
           })
      .def("purge",
           [](Target& target, const Query& query) {
             WithoutGil([&] { return target.Purge(query); });
           })
      .def("load", &Load<Target>);
}

py::list ListKeyspaces(const DB& db) {
  py::list names;
  for (const std::string& name : Unwrap(db.ListKeyspaces()))
    names.append(ToPython(name));
  return names;
}

// Returns what differs after any handle has made or dropped a keyspace.
std::pair<uint64_t, uint64_t> VersionOfKeyspaces(const DB& db) {
  const engine::PinnedView pinned = Unwrap(engine::Access::StoreOf(db).Pin());
  return {pinned.view->origin, pinned.view->schema_version()};
}

// A signal handler cannot close the store under the call that it has
// interrupted. So it makes the writes durable, and that call does the rest.
void Close(const std::shared_ptr<DB>& db) {
  WithoutGil([&] {
    const absl::Status closed = db->Close();
    const bool deferred = absl::IsFailedPrecondition(closed) &&
                          SignalCheck::StopCallAndThen([db] { Close(db); });
    return deferred ? db->Sync() : closed;
  });
}

template <absl::Status (DB::*kMethod)()>
void CallWithoutGil(DB& db) {
  WithoutGil([&] { return (db.*kMethod)(); });
}

}  // namespace

void BindWriting(py::module_& module) {
  py::class_<ManualClock, std::shared_ptr<ManualClock>>(module, "ManualClock")
      .def(py::init<>())
      .def("get", &ManualClock::get)
      .def("set", &ManualClock::set);

  py::class_<Keyspace, std::shared_ptr<Keyspace>> keyspace(module, "Keyspace");
  BindKeyWrites(keyspace);

  // A closed DB returns errors, and is destroyed only with its last reference.
  // So closing is safe while other threads are in its calls.
  py::class_<DB, std::shared_ptr<DB>> store(module, "Store");
  BindKeyWrites(store);
  store.def(py::init(&Open))
      .def("snapshot",
           [](const DB& db) {
             return SharedReader{std::make_shared<Snapshot>(db.GetSnapshot())};
           })
      .def("open_keyspace",
           [](DB& db, std::string_view name, bool create) {
             return WithoutGil([&] { return db.OpenKeyspace(name, create); });
           })
      .def("drop_keyspace",
           [](DB& db, std::string_view name) {
             WithoutGil([&] { return db.DropKeyspace(name); });
           })
      .def("keyspaces", &ListKeyspaces)
      .def("version_of_keyspaces", &VersionOfKeyspaces)
      .def("checkpoint",
           [](DB& db, const std::string& path) {
             WithoutGil([&] { return db.Checkpoint(path); });
           })
      .def("sync", &CallWithoutGil<&DB::Sync>)
      .def("flush", &CallWithoutGil<&DB::Flush>)
      .def("compact", &CallWithoutGil<&DB::Compact>)
      .def("wait_for_compactions", &CallWithoutGil<&DB::WaitForCompactions>)
      .def("stats", &GetStats)
      .def("events", &TakeEvents)
      .def("refresh", &CallWithoutGil<&DB::Refresh>)
      .def("close", &Close);
}

}  // namespace coppice::python
