// The history, feeds and replicas. Commits cross as tuples, in the order of the
// fields of coppice.Commit and coppice.Change.

#include <pybind11/stl.h>

#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "coppice/db.h"
#include "tools/python/native/bindings.h"
#include "tools/python/native/calls.h"

namespace coppice::python {
namespace {

namespace py = pybind11;

using ChangeFields =
    std::tuple<int, std::string, std::string, std::string,
               std::optional<int64_t>, std::optional<std::string>, uint64_t>;

py::tuple ToTuple(const Commit::Change& change) {
  std::optional<int64_t> deadline;
  if (change.deadline != Time::max())
    deadline = change.deadline.time_since_epoch().count();
  return py::make_tuple(
      static_cast<int>(change.kind), ToPython(change.keyspace),
      ToPython(change.key), ToPython(change.value), deadline,
      change.end ? py::object(ToPython(*change.end)) : py::none(),
      change.offset);
}

// The Python layer keeps a feed to one thread at a time.
py::object NextCommit(Feed& feed, int64_t wait) {
  const std::optional<Commit> commit =
      WithoutGil([&] { return feed.Next(std::chrono::milliseconds(wait)); });
  if (!commit) return py::none();
  py::list changes;
  for (const Commit::Change& change : commit->changes)
    changes.append(ToTuple(change));
  return py::make_tuple(commit->previous.ToString(),
                        commit->position.ToString(), changes, commit->is_load,
                        commit->part, commit->is_last_part);
}

void ApplyCommit(DB& db, std::string_view previous, std::string_view position,
                 std::vector<ChangeFields> changes, bool is_load, uint64_t part,
                 bool is_last_part, bool sync) {
  Commit commit = {.previous = Unwrap(Position::Parse(previous)),
                   .position = Unwrap(Position::Parse(position)),
                   .is_load = is_load,
                   .part = part,
                   .is_last_part = is_last_part};
  for (auto& [kind, keyspace, key, value, deadline, end, offset] : changes) {
    commit.changes.push_back(
        {Commit::Change::Kind{kind}, std::move(keyspace), std::move(key),
         std::move(value),
         deadline ? Time(std::chrono::milliseconds(*deadline)) : Time::max(),
         std::move(end), offset});
  }
  WithoutGil([&] { return db.Apply(commit, {sync}); });
}

}  // namespace

void BindFeeds(py::module_& module) {
  py::class_<Feed>(module, "Feed").def("next", &NextCommit);
  module.def("keep_history", [](DB& db, uint64_t bytes) {
    WithoutGil([&] { return db.KeepHistory(bytes); });
  });
  module.def("position_of", [](const SharedReader& reader) {
    // The Python layer calls this only on a snapshot.
    const auto& snapshot = static_cast<const Snapshot&>(*reader.shared);
    Unwrap(snapshot.MultiGet({}).status());
    return snapshot.position().ToString();
  });
  module.def("oldest_position", [](const DB& db) {
    return WithoutGil([&] { return db.OldestPosition(); }).ToString();
  });
  module.def("changes_since", [](const DB& db, std::string_view text) {
    const Position since = Unwrap(Position::Parse(text));
    return WithoutGil([&] { return db.ChangesSince(since); });
  });
  module.def("apply", &ApplyCommit);
}

}  // namespace coppice::python
