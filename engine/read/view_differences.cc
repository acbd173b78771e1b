#include "engine/read/view_differences.h"

#include <algorithm>
#include <cstddef>
#include <memory>
#include <span>
#include <utility>

#include "engine/memtable/memtable.h"
#include "engine/read/merging_iterator.h"
#include "engine/read/reads.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Goes forward through the merged entries of some memtables and runs, if any.
class Walk {
 public:
  explicit Walk(Iterators sources)
      : steps_per_seek_(8 * sources.size()),
        entries_(MergeIterators(std::move(sources))) {}

  bool IsBelow(format::Limit limit) const {
    return entries_ != nullptr && entries_->valid() &&
           format::Below(entries_->key(), limit);
  }
  // Moves to `key`. All that it has passed is below `passed`.
  void MoveTo(std::string_view key, format::Limit passed) {
    if (entries_ != nullptr && format::Below(key, passed)) entries_->Seek(key);
    for (size_t steps = 0; IsBelow(key);)
      ++steps <= steps_per_seek_ ? entries_->Advance() : entries_->Seek(key);
  }
  InternalIterator& entry() { return *entries_; }
  absl::Status status() const {
    return entries_ != nullptr ? entries_->status() : absl::OkStatus();
  }

 private:
  const size_t steps_per_seek_;  // A seek moves every source, and a step one.
  const std::unique_ptr<InternalIterator> entries_;
};

std::vector<std::string_view> KeysWrittenAfter(const Memtable& memtable,
                                               format::KeyspaceId keyspace,
                                               uint64_t sequence) {
  std::vector<std::string_view> written;
  if (const MemtableKeys* const keys = memtable.KeysOf(keyspace))
    keys->AppendKeysWrittenAfter(sequence, written);
  return written;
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

void ViewDifferences::AppendDeletions(
    format::KeyspaceId keyspace, const format::KeyRange& bounds,
    std::vector<format::KeyRange>& found) const {
  ForEachMemtable(keyspace, [&](const Memtable&, const auto& point) {
    if (point.deletions != nullptr)
      point.deletions->AppendWrittenAfter(since_, bounds, found);
  });
}

void ViewDifferences::AppendKeysInReads(const Memtable& memtable,
                                        uint64_t sequence,
                                        const ReadChain& chain, Hook keep_up,
                                        std::vector<format::KeyRange>& found) {
  const std::vector<std::string_view> written =
      KeysWrittenAfter(memtable, chain.keyspace(), sequence);
  for (std::span rest = written; !rest.empty();) {
    const auto keys = rest.first(std::min(rest.size(), RangeIndex::kBatchKeys));
    rest = rest.subspan(keys.size());
    for (size_t i = 0; i < std::min(keys.size(), rest.size()); ++i)
      __builtin_prefetch(rest[i].data());
    const auto are_read = chain.index.Contains(keys, keys_compared_);
    for (size_t i = 0; i < keys.size(); ++i) {
      if (are_read[i]) found.push_back(RangeOfKey(keys[i], keys_));
    }
    keep_up();
  }
}

std::vector<format::KeyRange> ViewDifferences::OwnChangesIn(
    const format::KeyRange& bounds) {
  std::vector<format::KeyRange> found;
  AppendDeletions(after_.keyspace(), bounds, found);
  for (const std::string_view key :
       KeysWrittenAfter(*after_.overlay.memtable, after_.keyspace(), since_)) {
    if (bounds.Contains(key)) found.push_back(RangeOfKey(key, keys_));
  }
  return found;
}

std::vector<format::KeyRange> ViewDifferences::RecentWithin(
    const ReadChain& chain, Hook keep_up) {
  COPPICE_DCHECK(recent_);
  std::vector<format::KeyRange> found;
  AppendDeletions(chain.keyspace(), chain.bounds(), found);
  ForEachMemtable(chain.keyspace(), [&](const Memtable& memtable, const auto&) {
    AppendKeysInReads(memtable, since_, chain, keep_up, found);
  });
  return found;
}

absl::StatusOr<std::vector<format::KeyRange>> ViewDifferences::Within(
    ReadChain& chain, Hook keep_up) {
  if (AreRecent(chain.most_writes)) return RecentWithin(chain, keep_up);
  // Looking up this many is quicker than putting a memtable in order.
  constexpr size_t kFewChangedKeys = 1024;
  std::vector<format::KeyRange> found;
  AppendDeletions(chain.keyspace(), chain.bounds(), found);
  if ((recent_ || chain.reads.size() <= kFewChangedKeys) &&
      std::ranges::all_of(chain.reads, IsSingleKey)) {
    for (const format::KeyRange& read : chain.reads) {
      keep_up();
      if (MayInclude(chain.keyspace(), read.from)) found.push_back(read);
    }
  } else {
    COPPICE_RETURN_IF_ERROR(CompareUnshared(chain, keep_up, found));
  }
  return found;
}

// Walking a memtable puts it in order, which takes longer than it took to fill.
// So it is left out if the reads have few of its keys, unless it has deleted
// ranges, which change what the runs show.
Iterators ViewDifferences::Unshared(const PinnedView& pinned, size_t shared,
                                    const ReadChain& chain, Hook keep_up,
                                    std::vector<format::KeyRange>& found) {
  const IteratorOptions options = {.bounds = chain.bounds(),
                                   .now = pinned.now()};
  const auto runs = pinned.runs.first(pinned.runs.size() - shared);
  uint64_t writes = 0;
  bool has_deletions = false;
  for (size_t i = 0; i < pinned.memtable_count(); ++i) {
    const MemtableKeys* keys = pinned.memtable(i).KeysOf(chain.keyspace());
    if (keys != nullptr) writes += keys->changes();
    has_deletions |= pinned.ReadPointOf(i).deletions != nullptr;
  }
  if (!has_deletions && writes <= chain.most_writes) {
    const size_t earlier = found.size();
    for (size_t i = 0; i < pinned.memtable_count(); ++i)
      AppendKeysInReads(pinned.memtable(i), 0, chain, keep_up, found);
    constexpr uint64_t kWritesPerLookup = 16;
    if (found.size() - earlier <= writes / kWritesPerLookup)
      return NewIterators(runs, options);
    found.resize(earlier);
  }
  return NewIterators(pinned, options, runs.size());
}

absl::Status ViewDifferences::CompareUnshared(
    ReadChain& chain, Hook keep_up, std::vector<format::KeyRange>& found) {
  const PinnedView before = before_.In(chain.keyspace());
  const PinnedView after = after_.In(chain.keyspace());
  const size_t shared = std::mismatch(before.runs.rbegin(), before.runs.rend(),
                                      after.runs.rbegin(), after.runs.rend())
                            .first -
                        before.runs.rbegin();
  // The earlier view's deleted ranges need no look: only an entry undoes one.
  for (const RunPtr& run : after.runs.first(after.runs.size() - shared))
    COPPICE_RETURN_IF_ERROR(AppendDeletedRanges(*run, chain.bounds(), found));
  Walk old(Unshared(before, shared, chain, keep_up, found));
  Walk now(Unshared(after, shared, chain, keep_up, found));

  constexpr uint64_t kStepsPerBlock = 64;
  format::Limit passed;
  for (ReadRange& read : chain.reads) {
    keep_up();
    old.MoveTo(read.from, passed);
    now.MoveTo(read.from, passed);
    passed = read.to;
    for (uint64_t steps = 0;; ++steps) {
      const bool has_old = old.IsBelow(read.to);
      const bool has_now = now.IsBelow(read.to);
      if (!has_old && !has_now) break;
      if (steps == kStepsPerBlock * (read.blocks_read + 1)) {
        found.push_back(read);
        break;
      }
      const int order = !has_old ? 1
                        : !has_now
                            ? -1
                            : old.entry().key().compare(now.entry().key());
      if (order != 0 || !LookAlike(read, old.entry(), now.entry()))
        found.push_back(
            RangeOfKey((order > 0 ? now : old).entry().key(), keys_));
      if (order <= 0 && old.entry().valid()) old.entry().Advance();
      if (order >= 0 && now.entry().valid()) now.entry().Advance();
    }
  }
  COPPICE_RETURN_IF_ERROR(old.status());
  return now.status();
}

}  // namespace coppice::engine
