#include "engine/read/view_differences.h"

#include <algorithm>
#include <cstddef>

#include "engine/memtable/memtable.h"
#include "engine/read/merging_iterator.h"
#include "engine/read/reads.h"
#include "format/base/checksum.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Returns whether the iterator, which may be null, is at a key below `limit`.
bool IsBelow(const InternalIterator* entries, format::Limit limit) {
  return entries != nullptr && entries->valid() &&
         format::Below(entries->key(), limit);
}

// Moves to `key`. All that the iterator has passed is below `passed`.
void MoveTo(InternalIterator* entries, std::string_view key,
            format::Limit passed) {
  constexpr int kStepsPerSeek = 8;
  if (entries != nullptr && format::Below(key, passed)) entries->Seek(key);
  for (int steps = 0; IsBelow(entries, key);)
    ++steps <= kStepsPerSeek ? entries->Advance() : entries->Seek(key);
}

// Returns true only if `read` cannot tell two entries of one key apart.
bool LookAlike(ReadRange& read, InternalIterator& old, InternalIterator& now) {
  if (old.is_tombstone() || now.is_tombstone())
    return old.is_tombstone() && now.is_tombstone();
  if (read.is_filtered) return false;
  read.deadline = std::min(read.deadline, now.DeadlineOrEarlier());
  return (!read.asked.value || old.Value() == now.Value()) && old.valid() &&
         now.valid() &&
         (!read.asked.deadline || old.Deadline() == now.Deadline());
}

}  // namespace

ViewDifferences::ViewDifferences(const PinnedView& before,
                                 const PinnedView& after)
    : before_(before), after_(after) {
  if (after.overlay_count() > 0) {
    since_ = std::max(before.overlay.read_point.sequence,
                      after.overlay.memtable->base_sequence());
    write_count_ = after.overlay.read_point.sequence - since_;
    return;
  }
  // A bulk load takes a sequence number too, and so leaves a gap.
  recent_ = after.view->memtables.back()->base_sequence() <=
            before.view->memtables.front()->last_sequence();
  since_ = before.read_point.sequence;
  write_count_ = after.read_point.sequence - since_;
}

template <typename Visitor>
void ViewDifferences::ForEachMemtable(format::KeyspaceId keyspace,
                                      Visitor visit) const {
  const Memtable& first = *before_.view->memtables.front();
  for (size_t i = 0; i < after_.memtable_count(); ++i) {
    Memtable::ReadPoint read_point = after_.ReadPointOf(i);
    read_point.Enter(keyspace);
    visit(after_.memtable(i), read_point);
    if (after_.overlay_count() > 0 || &after_.memtable(i) == &first) return;
  }
  visit(first, first.CurrentReadPoint(keyspace));
}

bool ViewDifferences::MayInclude(format::KeyspaceId keyspace,
                                 std::string_view key) const {
  if (!recent_) return true;
  if (write_count_ == 0) return false;
  const uint64_t hash = format::Hash(key);
  bool touched = false;
  ForEachMemtable(keyspace, [&](const Memtable& memtable, const auto& point) {
    const KeyNode* const node = memtable.Find(keyspace, key, hash);
    const RangeDeletion* const deletion = point.DeletionAt(key);
    touched |= (node != nullptr && node->last_sequence() > since_) ||
               (deletion != nullptr && deletion->sequence > since_);
  });
  return touched;
}

absl::StatusOr<std::vector<format::KeyRange>> ViewDifferences::Within(
    std::span<ReadRange> reads, uint64_t most_writes) {
  const format::KeyspaceId keyspace = reads.front().keyspace;
  const format::KeyRange bounds = {reads.front().from, reads.back().to};
  // Looking up this many is quicker than putting a memtable in order.
  constexpr size_t kFewChangedKeys = 1024;
  const bool are_few = AreRecent(most_writes);
  std::vector<format::KeyRange> found;
  std::vector<std::string_view> written;
  ForEachMemtable(keyspace, [&](const Memtable& memtable, const auto& point) {
    if (point.deletions != nullptr)
      point.deletions->AppendWrittenAfter(since_, bounds, found);
    const MemtableKeys* const keys = memtable.KeysOf(keyspace);
    if (are_few && keys != nullptr)
      keys->AppendKeysWrittenAfter(since_, written);
  });
  if (are_few) {
    for (const std::string_view key : written) {
      if (bounds.Contains(key) && format::FindRange<ReadRange>(reads, key))
        found.push_back(RangeOfKey(key, keys_));
    }
  } else if ((recent_ || reads.size() <= kFewChangedKeys) &&
             std::ranges::all_of(reads, IsSingleKey)) {
    for (const format::KeyRange& read : reads) {
      if (MayInclude(keyspace, read.from)) found.push_back(read);
    }
  } else {
    COPPICE_RETURN_IF_ERROR(CompareUnshared(reads, bounds, found));
  }
  return found;
}

absl::Status ViewDifferences::CompareUnshared(
    std::span<ReadRange> reads, const format::KeyRange& bounds,
    std::vector<format::KeyRange>& found) {
  const PinnedView before = before_.In(reads.front().keyspace);
  const PinnedView after = after_.In(reads.front().keyspace);
  const size_t shared = std::mismatch(before.runs.rbegin(), before.runs.rend(),
                                      after.runs.rbegin(), after.runs.rend())
                            .first -
                        before.runs.rbegin();
  // The earlier view's deleted ranges need no look: only an entry undoes one.
  for (const RunPtr& run : after.runs.first(after.runs.size() - shared))
    COPPICE_RETURN_IF_ERROR(AppendDeletedRanges(*run, bounds, found));
  const auto unshared = [&](const PinnedView& pinned) {
    return MergeIterators(
        NewIterators(pinned, {.bounds = bounds}, pinned.runs.size() - shared));
  };
  const auto old = unshared(before);
  const auto now = unshared(after);

  constexpr uint64_t kStepsPerBlock = 64;
  format::Limit passed;
  for (ReadRange& read : reads) {
    MoveTo(old.get(), read.from, passed);
    MoveTo(now.get(), read.from, passed);
    passed = read.to;
    for (uint64_t steps = 0;; ++steps) {
      const bool has_old = IsBelow(old.get(), read.to);
      const bool has_now = IsBelow(now.get(), read.to);
      if (!has_old && !has_now) break;
      if (steps == kStepsPerBlock * (read.blocks_read + 1)) {
        found.push_back(read);
        break;
      }
      const int order = !has_old   ? 1
                        : !has_now ? -1
                                   : old->key().compare(now->key());
      if (order != 0 || !LookAlike(read, *old, *now))
        found.push_back(RangeOfKey((order > 0 ? now : old)->key(), keys_));
      if (order <= 0 && old->valid()) old->Advance();
      if (order >= 0 && now->valid()) now->Advance();
    }
  }
  if (old != nullptr) COPPICE_RETURN_IF_ERROR(old->status());
  return now != nullptr ? now->status() : absl::OkStatus();
}

}  // namespace coppice::engine
