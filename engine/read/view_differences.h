#ifndef COPPICE_ENGINE_READ_VIEW_DIFFERENCES_H_
#define COPPICE_ENGINE_READ_VIEW_DIFFERENCES_H_

#include <cstdint>
#include <map>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/version/view.h"
#include "format/base/key_range.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// Tells where two pinned views of a writable store may differ, other than by
// expiry.
//
// Mostly the later view is the earlier one plus some recent writes, which are
// all in memtables that the two still hold:
//
//   before    memtable 1 up to write 40                       runs
//   after     memtable 2 up to write 45    run from memtable 1, runs
//   recent    writes 41 to 43 in memtable 1, and 44 and 45 in memtable 2
//
// If not, because a whole memtable has come and gone or there was a bulk load,
// they can still differ only in what is above the old runs that they share.
//
// It is for one thread at a time. Both views must outlive it, and have no
// overlay.
class ViewDifferences {
 public:
  ViewDifferences(const PinnedView& before, const PinnedView& after);

  const PinnedView& before() const { return before_; }
  const PinnedView& after() const { return after_; }

  // Returns whether all the writes in between are in memtables, and number at
  // most `most`.
  bool AreRecent(uint64_t most = ~uint64_t{0}) const {
    return recent_ && write_count() <= most;
  }

  // Returns false only if no write in between has touched the key.
  bool MayInclude(format::KeyspaceId keyspace, std::string_view key) const;

  // Calls `visit` once for each key in `range` that a write in between has
  // touched, and perhaps for others. Returns false instead, with no call, if it
  // might have to look at over `most` keys or if a deleted range is in the way.
  absl::StatusOr<bool> ForEachKey(
      format::KeyspaceId keyspace, const format::KeyRange& range, uint64_t most,
      absl::FunctionRef<absl::Status(std::string_view)> visit);

 private:
  uint64_t write_count() const {
    return after_.read_point.sequence - before_.read_point.sequence;
  }

  // Calls visit(memtable, read point) for each memtable with recent writes,
  // until it returns true. Returns whether it did.
  template <typename Visitor>
  bool AnyRecentMemtable(format::KeyspaceId keyspace, Visitor visit) const;

  // Returns the keys of the recent writes, sorted.
  const std::vector<std::string_view>& RecentKeys(format::KeyspaceId keyspace);
  absl::StatusOr<bool> ForEachUnsharedKey(
      format::KeyspaceId keyspace, const format::KeyRange& range, uint64_t most,
      absl::FunctionRef<absl::Status(std::string_view)> visit) const;

  const PinnedView& before_;
  const PinnedView& after_;
  bool recent_ = false;
  std::map<format::KeyspaceId, std::vector<std::string_view>> recent_keys_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_VIEW_DIFFERENCES_H_
