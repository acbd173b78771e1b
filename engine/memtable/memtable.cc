#include "engine/memtable/memtable.h"

#include <algorithm>
#include <array>
#include <bit>
#include <new>
#include <optional>
#include <string>
#include <utility>

#include "engine/memtable/memtable_keys.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"
#include "format/log_record.h"

namespace coppice::engine {
namespace {

// Estimates of memory outside the arena. A key has its share of the TST and an
// item in a sort. A deleted range adds up to two pieces, which exist twice
// while layers are being combined.
constexpr size_t kKeyOverheadBytes = 16 + sizeof(SortItem);
constexpr size_t kDeletionOverheadBytes = 4 * sizeof(RangeDeletion);

// The memory that a put of a new key takes besides its key and value.
constexpr size_t kRecordOverheadBytes = sizeof(KeyNode) + sizeof(KeyVersion) +
                                        sizeof(void*) + kKeyOverheadBytes +
                                        Arena::kAlignment;

// One key has a different tag in each keyspace, so a node need not say which it
// is in.
uint32_t HashTag(format::KeyspaceId keyspace, uint64_t hash) {
  return static_cast<uint32_t>(hash >> 32) + keyspace;
}

}  // namespace

const KeyVersion* Memtable::ReadPoint::VisibleVersion(
    const KeyNode& node) const {
  const KeyVersion* version = node.VersionAt(sequence);
  if (version == nullptr) return nullptr;
  const RangeDeletion* deletion = DeletionAt(node.key());
  return deletion != nullptr && deletion->sequence > version->sequence
             ? nullptr
             : version;
}

void Memtable::ReadPoint::FindDeletions() {
  const auto found = all_deletions->find(keyspace);
  deletions = found == all_deletions->end() ? nullptr : found->second.get();
}

Memtable::Memtable(std::shared_ptr<ArenaPool> pool, size_t capacity_bytes,
                   uint64_t base_sequence, size_t expected_keys)
    : capacity_bytes_(capacity_bytes),
      base_sequence_(base_sequence),
      bucket_count_(std::bit_ceil(std::max(
          capacity_bytes / (2 * kRecordOverheadBytes), expected_keys))),
      buckets_(pool->NewTable(bucket_count_ * sizeof(KeyNode*))),
      arena_(pool),
      overhead_bytes_(buckets_.size()),
      staged_sequence_(base_sequence),
      sequence_(base_sequence),
      deadline_sample_(capacity_bytes),
      dead_ranges_(std::move(pool), capacity_bytes) {}

bool Memtable::HasRoomFor(size_t batch_bytes, size_t operations) const {
  if (empty()) return operations <= 2 * bucket_count_;
  return used_bytes() + batch_bytes + operations * kRecordOverheadBytes <=
         capacity_bytes_;
}

void Memtable::ApplyChange(const format::Operation& change) {
  AddVersion(change, default_keys_);
  memory_bytes_.store(arena_.used_bytes() + overhead_bytes_,
                      std::memory_order_relaxed);
  Publish();
}

void Memtable::Stage(const format::Batch& batch, size_t records) {
  const uint64_t first = staged_sequence_;
  MemtableKeys* keys = &default_keys_;
  size_t warmed = 0;  // How many of the next changes WarmChains() has seen to.

  for (format::ByteReader in(batch.bytes); !in.empty();) {
    const format::Operation operation = format::ReadOperation(in);
    COPPICE_DCHECK(in.ok());
    if (operation.kind == format::OperationKind::kSwitchKeyspace) {
      keys = &SwitchTo(operation);
    } else if (operation.kind == format::OperationKind::kDeleteRange) {
      AddDeletedRange(operation, *keys);
    } else {
      if (warmed > 0) {
        --warmed;
      } else if (batch.count > 1) {
        warmed = WarmChains(in.rest(), keys->keyspace().id);
      }
      if (operation.form != format::ValueForm::kPlain ||
          operation.value.size() >= format::kAdoptedValueBytes) [[unlikely]] {
        AddIndirect(operation, *keys, batch.resources);
      } else {
        AddVersion(operation, *keys);
      }
    }
  }
  COPPICE_DCHECK(staged_sequence_ - first == batch.count);
  log_bytes_.store(log_bytes() + batch.bytes.size() +
                       records * format::kMaxRecordHeaderBytes,
                   std::memory_order_relaxed);
  memory_bytes_.store(arena_.used_bytes() + overhead_bytes_,
                      std::memory_order_relaxed);
}

size_t Memtable::WarmChains(std::string_view operations,
                            format::KeyspaceId keyspace) const {
  std::array<KeyNode* const*, 32> heads;
  size_t count = 0;
  for (format::ByteReader in(operations);
       !in.empty() && count < heads.size();) {
    const format::Operation operation = format::ReadOperation(in);
    if (operation.kind == format::OperationKind::kSwitchKeyspace) {
      keyspace = operation.keyspace;
    } else if (operation.kind != format::OperationKind::kDeleteRange) {
      heads[count] = &Head(keyspace, format::Hash(operation.key));
      __builtin_prefetch(static_cast<const void*>(heads[count++]));
    }
  }
  for (size_t i = 0; i < count; ++i) __builtin_prefetch(*heads[i]);
  return count;
}

void Memtable::Publish() {
  if (staged_deletions_ == nullptr) {
    sequence_.store(staged_sequence_, std::memory_order_release);
    return;
  }
  Publish(StagedReadPoint(/*now=*/0));
}

void Memtable::Publish(const ReadPoint& end) {
  if (end.sequence == staged_sequence_) staged_deletions_.reset();
  std::shared_ptr<const DeletionsByKeyspace> deletions = end.all_deletions;
  const MutexLock lock(mutex_);
  deletions_.swap(deletions);
  latest_deletions_.store(deletions_.get(), std::memory_order_release);
  sequence_.store(end.sequence, std::memory_order_release);
}

void Memtable::AbandonStaged() {
  staged_sequence_ = last_sequence();
  staged_deletions_.reset();
}

void Memtable::ChangeTimeline(const format::Timeline& timeline) {
  const MutexLock lock(mutex_);
  timelines_.push_back({staged_sequence_, timeline});
  timeline_ = timeline;
  overhead_bytes_ += sizeof(format::Milestone);
}

format::Timeline Memtable::TimelineAt(uint64_t sequence) const {
  const MutexLock lock(mutex_);
  const auto next = std::ranges::lower_bound(timelines_, sequence, {},
                                             &format::Milestone::sequence);
  return next == timelines_.begin() ? format::Timeline()
                                    : std::prev(next)->timeline;
}

MemtableKeys& Memtable::SwitchTo(const format::Operation& operation) {
  if (operation.keyspace == format::kDefaultKeyspace) return default_keys_;
  NamedKeys& named =
      named_keys_.Get(std::min<size_t>(bucket_count_, format::kMaxKeyspaces));
  if (MemtableKeys* const keys = named.Find(operation.keyspace)) return *keys;
  overhead_bytes_ += sizeof(MemtableKeys);
  return named.Add({operation.keyspace, std::string(operation.key)});
}

void Memtable::AddIndirect(const format::Operation& put, MemtableKeys& keys,
                           const format::BatchResources* resources) {
  IndirectValue value = {put.value};
  if (put.form == format::ValueForm::kCoded) {
    const format::CodedValue coded = format::CodedValue::Of(put);
    const format::PieceTablePtr& table = resources->tables.at(coded.table_id);
    Hold(table, table->memory_bytes());
    keys.NoteTable(*table);
    value = {coded.pieces, table.get()};
  }
  if (resources != nullptr && resources->owner != nullptr &&
      put.value.size() >= format::kAdoptedValueBytes) {
    Hold(resources->owner, resources->owned_bytes);
  } else {
    value.bytes = arena_.Copy(value.bytes);
  }
  AddVersion(put, keys, &value);
}

void Memtable::Hold(const std::shared_ptr<const void>& resource,
                    size_t size_bytes) {
  if (held_.contains(resource)) return;
  held_.try_emplace(resource, arena_.pool().cache(), size_bytes);
  overhead_bytes_ += size_bytes;
}

void Memtable::AddVersion(const format::Operation& change, MemtableKeys& keys,
                          const IndirectValue* indirect) {
  using Change = MemtableKeys::Change;
  const uint64_t sequence = ++staged_sequence_;
  const NewVersion version = {change, sequence, indirect};
  const format::KeyspaceId keyspace = keys.keyspace().id;
  if (change.deadline != format::kNever) {
    keys.NoteDeadline(change.deadline);
    deadline_sample_.Add(
        change.deadline,
        change.key.size() + change.value.size() + kRecordOverheadBytes);
  }
  keys.NoteValue(change.value_size());
  const uint64_t hash = format::Hash(change.key);
  if (KeyNode* const known = FindInBucket(keyspace, change.key, hash)) {
    const KeyVersion& older = *known->newest.load(std::memory_order_relaxed);
    // Relative to the base, since a forged base can make the numbers wrap.
    COPPICE_DCHECK(older.sequence - base_sequence_ < sequence - base_sequence_);
    known->newest.store(KeyVersion::Add(arena_, older, version),
                        std::memory_order_release);
    const bool revived = change.kind == format::OperationKind::kPut &&
                         (older.tombstone || older.expires ||
                          older.sequence < last_range_sequence_);
    keys.NoteKey(revived ? Change::kRevived : Change::kRewritten, known,
                 sequence, arena_);
    return;
  }
  KeyNode* const node = KeyNode::Add(arena_, version);
  const std::atomic_ref head(Head(keyspace, hash));
  node->next_in_bucket = head.load(std::memory_order_relaxed);
  node->hash_tag = HashTag(keyspace, hash);
  head.store(node, std::memory_order_release);
  keys.NoteKey(Change::kAdded, node, sequence, arena_);
  overhead_bytes_ += kKeyOverheadBytes;
}

void Memtable::AddDeletedRange(const format::Operation& change,
                               MemtableKeys& keys) {
  const uint64_t sequence = ++staged_sequence_;
  keys.NoteDeletedRange();
  overhead_bytes_ += kDeletionOverheadBytes;
  if (!format::Below(change.key, change.to)) return;
  // A read point that shares the map must not see it change.
  if (staged_deletions_.use_count() != 1) {
    const auto latest = StagedReadPoint(/*now=*/0).all_deletions;
    staged_deletions_ = std::make_shared<DeletionsByKeyspace>(
        latest != nullptr ? *latest : DeletionsByKeyspace());
  }
  RangeDeletion deletion = {{.from = arena_.Copy(change.key)}, sequence};
  if (change.to) deletion.to = arena_.Copy(*change.to);
  last_range_sequence_ = sequence;
  RangeDeletions::Ptr& set = (*staged_deletions_)[keys.keyspace().id];
  set = RangeDeletions::Add(set, deletion);
}

Memtable::ReadPoint Memtable::CurrentReadPoint(format::KeyspaceId keyspace,
                                               format::UnixMillis now) const {
  ReadPoint point = {
      .sequence = last_sequence(), .now = now, .keyspace = keyspace};
  // The sequence number is read first. If it includes a deleted range, the
  // acquire load makes the pointer visible too.
  if (latest_deletions_.load(std::memory_order_relaxed) == nullptr)
    return point;
  {
    const MutexLock lock(mutex_);
    point.sequence = last_sequence();
    point.all_deletions = deletions_;
  }
  point.FindDeletions();
  return point;
}

Memtable::ReadPoint Memtable::FinalReadPoint(format::KeyspaceId keyspace,
                                             format::UnixMillis now) const {
  // The deletions last as long as the memtable, so this need not own them.
  ReadPoint point = {
      .sequence = last_sequence(),
      .now = now,
      .all_deletions = {std::shared_ptr<void>(), latest_deletions_.load()}};
  point.Enter(keyspace);
  return point;
}

void Memtable::BringUpToDate(ReadPoint& point) const {
  const uint64_t sequence = last_sequence();  // It comes first, as above.
  if (latest_deletions_.load(std::memory_order_relaxed) ==
      point.all_deletions.get()) {
    point.sequence = sequence;
    return;
  }
  ReadPoint current = CurrentReadPoint(point.keyspace, point.now);
  current.all_deletions = WithOwnCount(current.all_deletions);
  point = std::move(current);
}

Memtable::ReadPoint Memtable::StagedReadPoint(format::UnixMillis now) const {
  ReadPoint point = CurrentReadPoint(format::kDefaultKeyspace, now);
  point.sequence = staged_sequence_;
  if (staged_deletions_ != nullptr) {
    point.all_deletions = staged_deletions_;
    point.FindDeletions();
  }
  return point;
}

KeyNode* Memtable::FindInBucket(format::KeyspaceId keyspace,
                                std::string_view key, uint64_t hash) const {
  COPPICE_DCHECK(hash == format::Hash(key));
  const uint32_t tag = HashTag(keyspace, hash);
  KeyNode* node =
      std::atomic_ref(Head(keyspace, hash)).load(std::memory_order_acquire);
  while (node != nullptr && (node->hash_tag != tag || node->key() != key)) {
    node = node->next_in_bucket;
  }
  return node;
}

const MemtableKeys* Memtable::KeysOf(format::KeyspaceId keyspace) const {
  if (keyspace == format::kDefaultKeyspace)
    return default_keys_.changes() > 0 ? &default_keys_ : nullptr;
  const NamedKeys* const named = named_keys_.IfMade();
  return named != nullptr ? named->Find(keyspace) : nullptr;
}

std::vector<format::KeyspaceName> Memtable::Keyspaces() const {
  std::vector<format::KeyspaceName> names;
  if (default_keys_.changes() > 0) names.emplace_back();
  if (const NamedKeys* named = named_keys_.IfMade()) named->AppendNames(names);
  std::sort(names.begin(), names.end());
  return names;
}

}  // namespace coppice::engine
