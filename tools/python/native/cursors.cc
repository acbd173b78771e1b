// The two ways in which Python walks a cursor.

#include <pybind11/stl.h>

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "tools/python/native/bindings.h"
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

// Takes one step for each call.
class SteppedCursor {
 public:
  SteppedCursor(Cursor cursor, std::shared_ptr<TransactionLock> lock)
      : cursor_(std::move(cursor)), lock_(std::move(lock)) {}

  // These return whether it is on an entry afterwards.
  template <void (Cursor::*kMove)()>
  bool Move() {
    return Use([this] { (cursor_.*kMove)(); });
  }
  bool Seek(py::handle key) {
    const Bytes wanted(key);
    return Use([&] { cursor_.Seek(wanted.view()); });
  }
  bool IsValid() {
    return Use([] {});
  }

  // These return None if it is on no entry.
  py::object Key() {
    std::string_view key;
    return Use([&] { key = cursor_.key(); }) ? ToPython(key) : None();
  }
  py::object Pair() {
    std::string_view key;
    std::string_view value;
    std::optional<Time> deadline;
    const bool is_valid = Use([&] {
      value = cursor_.value();
      key = cursor_.key();
      deadline = cursor_.expiry();
    });
    return is_valid ? MakePair(key, value, deadline) : None();
  }
  py::object ValueSize() {
    uint64_t size = 0;
    return Use([&] { size = cursor_.value_size(); }) ? py::int_(size) : None();
  }
  py::object Deadline() {
    Time time;
    return Use([&] { time = cursor_.expiry().value_or(Time::max()); })
               ? py::int_(time.time_since_epoch().count())
               : None();
  }

 private:
  static py::object None() { return py::none(); }

  // Runs `work` without the GIL, and raises the cursor's error if it has one.
  // What `work` has seen of the entry lasts for as long as the GIL is then
  // held.
  bool Use(absl::FunctionRef<void()> work) {
    if (std::exchange(is_in_use_, true)) {
      Unwrap(absl::FailedPreconditionError(
          "a cursor is for one thread at a time, and another call has it"));
    }
    const absl::Cleanup done = [this] { is_in_use_ = false; };
    return WithLock(lock_, [&]() -> absl::StatusOr<bool> {
      work();
      if (!cursor_.status().ok()) return cursor_.status();
      return cursor_.Valid();
    });
  }

  Cursor cursor_;
  std::shared_ptr<TransactionLock> lock_;
  bool is_in_use_ = false;  // The GIL guards it.
};

Cursor StartScan(const SharedReader& reader, const Query& query) {
  return WithLock(reader.lock, [&] {
    return absl::StatusOr<Cursor>(reader.shared->Scan(query));
  });
}

}  // namespace

void BindCursors(py::module_& module) {
  py::class_<ChunkedCursor>(module, "ChunkedCursor")
      .def(py::init([](const SharedReader& reader, const Query& query,
                       bool keys_only) {
        return ChunkedCursor(StartScan(reader, query), keys_only, reader.lock);
      }))
      .def("take", &ChunkedCursor::Take);
  py::class_<SteppedCursor>(module, "SteppedCursor")
      .def(py::init([](const SharedReader& reader, const Query& query) {
        return SteppedCursor(StartScan(reader, query), reader.lock);
      }))
      .def("next", &SteppedCursor::Move<&Cursor::Next>)
      .def("prev", &SteppedCursor::Move<&Cursor::Prev>)
      .def("seek_to_first", &SteppedCursor::Move<&Cursor::SeekToFirst>)
      .def("seek_to_last", &SteppedCursor::Move<&Cursor::SeekToLast>)
      .def("seek", &SteppedCursor::Seek)
      .def("valid", &SteppedCursor::IsValid)
      .def("key", &SteppedCursor::Key)
      .def("pair", &SteppedCursor::Pair)
      .def("value_size", &SteppedCursor::ValueSize)
      .def("deadline", &SteppedCursor::Deadline);
}

}  // namespace coppice::python
