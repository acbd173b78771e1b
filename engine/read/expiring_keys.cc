#include "engine/read/expiring_keys.h"

#include <algorithm>
#include <cstddef>
#include <utility>

#include "engine/memtable/memtable_keys.h"
#include "engine/read/db_iterator.h"
#include "engine/version/run.h"
#include "format/base/status.h"

namespace coppice::engine {

format::UnixMillis EarliestDeadlineIn(const PinnedView& pinned) {
  format::UnixMillis earliest = format::kNever;
  for (const RunPtr& run : pinned.runs)
    earliest = std::min(earliest, run->deadlines().EarliestAfter(pinned.now()));
  for (size_t i = pinned.overlay_count(); i < pinned.memtable_count(); ++i) {
    if (const MemtableKeys* keys = pinned.memtable(i).KeysOf(pinned.keyspace()))
      earliest = std::min(earliest, keys->earliest_deadline());
  }
  return std::max(earliest, pinned.now() + 1);
}

bool MayHaveExpiredSince(PinnedView pinned, format::UnixMillis time) {
  const format::UnixMillis now = std::exchange(pinned.read_point.now, time);
  return std::ranges::any_of(
      pinned.view->keyspaces, [&](const KeyspaceRuns& keyspace) {
        return format::HasExpired(
            EarliestDeadlineIn(pinned.In(keyspace.name.id)), now);
      });
}

absl::Status ForEachKeyExpiredSince(
    PinnedView pinned, format::UnixMillis time,
    absl::FunctionRef<absl::Status(const format::KeyspaceName&,
                                   std::string_view key)>
        visit) {
  const format::UnixMillis now = std::exchange(pinned.read_point.now, time);
  for (const KeyspaceRuns& keyspace : pinned.view->keyspaces) {
    pinned.Enter(keyspace.name.id);
    if (!format::HasExpired(EarliestDeadlineIn(pinned), now)) continue;
    DbIterator entries(pinned, {});
    for (entries.SeekToFirst(); entries.valid(); entries.Next()) {
      if (format::HasExpired(entries.deadline(), now))
        COPPICE_RETURN_IF_ERROR(visit(keyspace.name, entries.key()));
    }
    COPPICE_RETURN_IF_ERROR(entries.status());
  }
  return absl::OkStatus();
}

}  // namespace coppice::engine
