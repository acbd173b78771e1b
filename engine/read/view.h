// What reads work on. They hold these by reference count, so no read waits for
// a flush or a merge, and none needs to be told about one.

#ifndef COPPICE_ENGINE_READ_VIEW_H_
#define COPPICE_ENGINE_READ_VIEW_H_

#include <cstddef>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/io/fork_guard.h"
#include "engine/memtable/memtable.h"
#include "engine/read/run.h"

namespace coppice::engine {

// Where a store's data is, newest first. There is at least one memtable, and
// only the first can still change.
struct View {
  std::vector<std::shared_ptr<Memtable>> memtables;
  std::vector<RunPtr> runs;
};

// A store's contents at one instant. A snapshot is just this.
struct Moment {
  Memtable::ReadPoint ReadPointOf(size_t memtable) const {
    return memtable == 0 ? read_point
                         : view->memtables[memtable]->CurrentReadPoint();
  }

  std::shared_ptr<const View> view;
  Memtable::ReadPoint read_point;  // Of the first memtable.
};

// What is behind a public Reader: a store, or one moment of it.
class Timeline {
 public:
  virtual ~Timeline() = default;

  virtual absl::StatusOr<Moment> Now() const = 0;

  const ForkGuard& fork_guard() const { return fork_guard_; }

 private:
  ForkGuard fork_guard_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_VIEW_H_
