#include "engine/memtable/memtable.h"

#include <algorithm>
#include <bit>
#include <new>
#include <optional>
#include <utility>

#include "format/base/check.h"
#include "format/base/checksum.h"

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

uint32_t HashTag(uint64_t hash) { return static_cast<uint32_t>(hash >> 32); }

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

Memtable::Memtable(std::shared_ptr<ArenaPool> pool, size_t capacity_bytes,
                   uint64_t base_sequence, size_t expected_keys)
    : capacity_bytes_(capacity_bytes),
      base_sequence_(base_sequence),
      bucket_count_(std::bit_ceil(std::max(
          capacity_bytes / (2 * kRecordOverheadBytes), expected_keys))),
      buckets_(bucket_count_ * sizeof(KeyNode*),
               /*huge_pages=*/pool->in_heavy_use()),
      arena_(pool),
      overhead_bytes_(buckets_.size()),
      sequence_(base_sequence),
      dead_ranges_(std::move(pool), capacity_bytes) {}

bool Memtable::HasRoomFor(size_t batch_bytes, size_t operations) const {
  if (empty()) return operations <= 2 * bucket_count_;
  return memory_bytes() + batch_bytes + operations * kRecordOverheadBytes <=
         capacity_bytes_;
}

void Memtable::Apply(const format::Batch& batch) {
  uint64_t sequence = last_sequence();

  RangeDeletions::Ptr deletions;  // Set if the batch has any.
  for (format::ByteReader in(batch.bytes); !in.empty();) {
    const format::Operation operation = format::ReadOperation(in);
    COPPICE_DCHECK(in.ok());
    ++sequence;
    if (operation.kind != format::OperationKind::kDeleteRange) {
      AddVersion(operation, sequence);
      continue;
    }
    overhead_bytes_ += kDeletionOverheadBytes;
    if (!format::Below(operation.key, operation.to)) continue;
    if (deletions == nullptr) deletions = CurrentReadPoint().deletions;
    RangeDeletion deletion = {{.from = arena_.Copy(operation.key)}, sequence};
    if (operation.to) deletion.to = arena_.Copy(*operation.to);
    last_range_sequence_ = sequence;
    deletions = RangeDeletions::Add(std::move(deletions), deletion);
  }
  COPPICE_DCHECK(sequence - last_sequence() == batch.count);
  memory_bytes_.store(arena_.used_bytes() + overhead_bytes_,
                      std::memory_order_relaxed);
  if (deletions == nullptr) {
    sequence_.store(sequence, std::memory_order_release);
    return;
  }
  const MutexLock lock(deletions_mutex_);
  deletions_.swap(deletions);
  has_deletions_.store(true, std::memory_order_relaxed);
  sequence_.store(sequence, std::memory_order_release);
}

void Memtable::AddVersion(const format::Operation& operation,
                          uint64_t sequence) {
  const format::MaybeValue value =
      operation.kind == format::OperationKind::kDelete ? format::MaybeValue()
                                                       : operation.value;
  const uint64_t hash = format::Hash(operation.key);
  if (KeyNode* const known = FindInBucket(operation.key, hash)) {
    const KeyVersion& older = *known->newest.load(std::memory_order_relaxed);
    // Relative to the base, since a forged base can make the numbers wrap.
    COPPICE_DCHECK(older.sequence - base_sequence_ < sequence - base_sequence_);
    known->newest.store(KeyVersion::Add(arena_, older, sequence, value),
                        std::memory_order_release);
    if (value && (older.tombstone || older.sequence < last_range_sequence_)) {
      revived_.Append(known, arena_);
    }
    return;
  }
  KeyNode* const node = KeyNode::Add(arena_, operation.key, sequence, value);
  node->next_in_bucket = Bucket(hash).load(std::memory_order_relaxed);
  node->hash_tag = HashTag(hash);
  Bucket(hash).store(node, std::memory_order_release);
  added_.Append(node, arena_);
  overhead_bytes_ += kKeyOverheadBytes;
}

Memtable::ReadPoint Memtable::CurrentReadPoint() const {
  // The sequence number is read first. If it includes a deleted range, the
  // acquire load makes the flag visible too.
  const uint64_t sequence = last_sequence();
  if (!has_deletions_.load(std::memory_order_relaxed)) return {sequence, {}};
  const MutexLock lock(deletions_mutex_);
  return {last_sequence(), deletions_};
}

KeyNode* Memtable::FindInBucket(std::string_view key, uint64_t hash) const {
  COPPICE_DCHECK(hash == format::Hash(key));
  KeyNode* node = Bucket(hash).load(std::memory_order_acquire);
  while (node != nullptr &&
         (node->hash_tag != HashTag(hash) || node->key() != key)) {
    node = node->next_in_bucket;
  }
  return node;
}

std::vector<SortItem> Memtable::KeysSince(KeyList::Position& position) const {
  std::vector<SortItem> items(added_.size() - position.count);
  for (SortItem& item : items) item.node = added_.Next(position);
  return items;
}

std::vector<SortItem> Memtable::SortedKeys() const {
  KeyList::Position start;
  std::vector<SortItem> items = KeysSince(start);
  RadixSort(items);
  return items;
}

void Memtable::UpdateIndex() const {
  // The order matters. Neither list can be shorter than it was for `indexed`,
  // so equal sums mean equal lists. And every revived key is among the added
  // ones.
  const size_t indexed = indexed_;
  const size_t revived = revived_.size();
  if (revived + added_.size() == indexed) return;
  const PoisoningLock lock(index_mutex_, index_poisoned_);
  CatchUpIndex(revived);
}

void Memtable::CatchUpIndex(size_t revived) const {
  if (std::exchange(index_poisoned_, false)) {
    revived = revived_.size();
    index_ = {};
    added_to_index_ = revived_in_index_ = {};
  }
  index_.Insert(KeysSince(added_to_index_));
  while (revived_in_index_.count < revived) {
    index_.Revive(revived_.Next(revived_in_index_));
  }
  indexed_ = added_to_index_.count + revived_in_index_.count;
}

void Memtable::KeysFrom(std::string_view key, std::vector<const KeyNode*>& out,
                        SequenceWindow window) const {
  const PoisoningLock lock(index_mutex_, index_poisoned_);
  if (index_poisoned_) CatchUpIndex(0);
  const TernaryTrie::KeySpan keys = index_.From(key, window);
  out.assign(keys.begin(), keys.end());
}

void Memtable::KeysBelow(format::Limit limit, std::vector<const KeyNode*>& out,
                         SequenceWindow window) const {
  const PoisoningLock lock(index_mutex_, index_poisoned_);
  if (index_poisoned_) CatchUpIndex(0);
  const TernaryTrie::KeySpan keys = index_.Below(limit, window);
  out.assign(keys.begin(), keys.end());
}

uint64_t Memtable::index_keys_moved() const {
  const MutexLock lock(index_mutex_);
  return index_.keys_moved();
}

}  // namespace coppice::engine
