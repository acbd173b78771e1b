#include "engine/read/view_differences.h"

#include <algorithm>
#include <cstddef>
#include <utility>

#include "engine/memtable/key_node.h"
#include "engine/memtable/memtable.h"
#include "engine/memtable/memtable_keys.h"
#include "engine/memtable/range_deletions.h"
#include "engine/read/merging_iterator.h"
#include "engine/version/run.h"
#include "engine/version/view.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/key_range.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Returns at least the number of entries in the memtables and the first
// `run_count` runs.
uint64_t EntriesInNewest(const PinnedView& pinned, size_t run_count) {
  uint64_t entries = 0;
  for (const auto& memtable : pinned.view->memtables) {
    if (const MemtableKeys* keys = memtable->KeysOf(pinned.keyspace()))
      entries += keys->changes();
  }
  for (const RunPtr& run : pinned.runs.first(run_count))
    entries += run->stats().puts + run->stats().tombstones;
  return entries;
}

}  // namespace

ViewDifferences::ViewDifferences(const PinnedView& before,
                                 const PinnedView& after)
    : before_(before), after_(after) {
  COPPICE_DCHECK(before.overlay_count() == 0 && after.overlay_count() == 0);
  // A bulk load takes a sequence number too, and so leaves a gap.
  recent_ = after.view->memtables.back()->base_sequence() <=
            before.view->memtables.front()->last_sequence();
}

template <typename Visitor>
bool ViewDifferences::AnyRecentMemtable(format::KeyspaceId keyspace,
                                        Visitor visit) const {
  const Memtable& first = *before_.view->memtables.front();
  for (size_t i = 0; i < after_.memtable_count(); ++i) {
    Memtable::ReadPoint read_point = after_.ReadPointOf(i);
    read_point.Enter(keyspace);
    if (visit(after_.memtable(i), read_point)) return true;
    if (&after_.memtable(i) == &first) return false;
  }
  return visit(first, first.CurrentReadPoint(keyspace));
}

bool ViewDifferences::MayInclude(format::KeyspaceId keyspace,
                                 std::string_view key) const {
  if (!recent_) return true;
  if (write_count() == 0) return false;
  const uint64_t since = before_.read_point.sequence;
  const uint64_t hash = format::Hash(key);
  return AnyRecentMemtable(
      keyspace,
      [&](const Memtable& memtable, const Memtable::ReadPoint& read_point) {
        const KeyNode* const node = memtable.Find(keyspace, key, hash);
        const RangeDeletion* const deletion = read_point.DeletionAt(key);
        return (node != nullptr && node->last_sequence() > since) ||
               (deletion != nullptr && deletion->sequence > since);
      });
}

absl::StatusOr<bool> ViewDifferences::ForEachKey(
    format::KeyspaceId keyspace, const format::KeyRange& range, uint64_t most,
    absl::FunctionRef<absl::Status(std::string_view)> visit) {
  if (AreRecent(0)) return true;
  if (!AreRecent(most)) return ForEachUnsharedKey(keyspace, range, most, visit);
  const auto deletes_a_range = [&](const Memtable& /*memtable*/,
                                   const Memtable::ReadPoint& read_point) {
    return read_point.deletions != nullptr &&
           read_point.deletions->HasNewerThan({before_.read_point.sequence},
                                              range);
  };
  if (AnyRecentMemtable(keyspace, deletes_a_range)) return false;
  const std::vector<std::string_view>& keys = RecentKeys(keyspace);
  for (auto key = std::lower_bound(keys.begin(), keys.end(), range.from);
       key != keys.end() && range.Contains(*key); ++key) {
    COPPICE_RETURN_IF_ERROR(visit(*key));
  }
  return true;
}

const std::vector<std::string_view>& ViewDifferences::RecentKeys(
    format::KeyspaceId keyspace) {
  if (const auto known = recent_keys_.find(keyspace);
      known != recent_keys_.end())
    return known->second;
  std::vector<std::string_view> keys;
  AnyRecentMemtable(keyspace, [&](const Memtable& memtable,
                                  const Memtable::ReadPoint& /*read_point*/) {
    if (const MemtableKeys* written = memtable.KeysOf(keyspace))
      written->AppendKeysWrittenAfter(before_.read_point.sequence, keys);
    return false;
  });
  std::sort(keys.begin(), keys.end());
  keys.erase(std::unique(keys.begin(), keys.end()), keys.end());
  return recent_keys_[keyspace] = std::move(keys);
}

absl::StatusOr<bool> ViewDifferences::ForEachUnsharedKey(
    format::KeyspaceId keyspace, const format::KeyRange& range, uint64_t most,
    absl::FunctionRef<absl::Status(std::string_view)> visit) const {
  const PinnedView before = before_.In(keyspace);
  const PinnedView after = after_.In(keyspace);
  const size_t shared = std::mismatch(before.runs.rbegin(), before.runs.rend(),
                                      after.runs.rbegin(), after.runs.rend())
                            .first -
                        before.runs.rbegin();
  Iterators unshared;
  for (const PinnedView* pinned : {&before, &after}) {
    const size_t run_count = pinned->runs.size() - shared;
    if (EntriesInNewest(*pinned, run_count) > most / 2) return false;
    for (auto& source : NewIterators(*pinned, {.bounds = range}, run_count)) {
      if (source->has_deleted_ranges()) return false;
      unshared.push_back(std::move(source));
    }
  }
  const auto entries = MergeIterators(std::move(unshared));
  if (entries == nullptr) return true;
  for (entries->Seek(range.from); entries->valid(); entries->Advance()) {
    COPPICE_RETURN_IF_ERROR(visit(entries->key()));
  }
  COPPICE_RETURN_IF_ERROR(entries->status());
  return true;
}

}  // namespace coppice::engine
