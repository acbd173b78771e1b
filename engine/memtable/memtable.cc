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
                                        kKeyOverheadBytes + Arena::kAlignment;

uint32_t HashTag(uint64_t hash) { return static_cast<uint32_t>(hash >> 32); }

// Constructs a T in the arena, followed by a copy of `bytes`.
template <typename T, typename... Fields>
T* NewInArena(Arena& arena, std::string_view bytes, Fields... fields) {
  char* const memory = arena.Allocate(sizeof(T) + bytes.size());
  std::copy(bytes.begin(), bytes.end(), memory + sizeof(T));
  return new (memory) T{fields...};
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

Memtable::Memtable(std::shared_ptr<ArenaPool> pool, size_t capacity_bytes,
                   uint64_t base_sequence, size_t expected_keys)
    : capacity_bytes_(capacity_bytes),
      base_sequence_(base_sequence),
      bucket_count_(std::bit_ceil(std::max(
          capacity_bytes / (2 * kRecordOverheadBytes), expected_keys))),
      buckets_(bucket_count_ * sizeof(KeyNode*)),
      arena_(std::move(pool)),
      overhead_bytes_(buckets_.size()),
      sequence_(base_sequence) {}

bool Memtable::HasRoomFor(size_t batch_bytes, size_t operations) const {
  if (empty()) return operations <= 2 * bucket_count_;
  return memory_bytes() + batch_bytes + operations * kRecordOverheadBytes <=
         capacity_bytes_;
}

bool Memtable::Apply(const format::Batch& batch) {
  uint64_t sequence = last_sequence();
  uint64_t new_tombstones = 0;
  RangeDeletions::Ptr deletions;  // Set if the batch has any.
  for (format::ByteReader in(batch.bytes); !in.empty();) {
    const format::Operation operation = format::ReadOperation(in);
    COPPICE_DCHECK(in.ok());
    ++sequence;
    if (operation.kind != format::OperationKind::kDeleteRange) {
      AddVersion(operation, sequence);
      if (operation.kind == format::OperationKind::kDelete) ++new_tombstones;
      continue;
    }
    overhead_bytes_ += kDeletionOverheadBytes;
    if (!format::Below(operation.key, operation.to)) continue;
    if (deletions == nullptr) deletions = CurrentReadPoint().deletions;
    RangeDeletion deletion = {{.from = CopyToArena(operation.key)}, sequence};
    if (operation.to) deletion.to = CopyToArena(*operation.to);
    deletions = RangeDeletions::Add(std::move(deletions), deletion);
  }
  COPPICE_DCHECK(sequence - last_sequence() == batch.count);
  memory_bytes_.store(arena_.used_bytes() + overhead_bytes_,
                      std::memory_order_relaxed);
  tombstones_.store(tombstones() + new_tombstones, std::memory_order_relaxed);
  if (deletions == nullptr) {
    sequence_.store(sequence, std::memory_order_release);
    return new_tombstones > 0;
  }
  const MutexLock lock(deletions_mutex_);
  deletions_.swap(deletions);
  has_deletions_.store(true, std::memory_order_relaxed);
  sequence_.store(sequence, std::memory_order_release);
  return true;
}

void Memtable::AddVersion(const format::Operation& operation,
                          uint64_t sequence) {
  const auto make_version = [&](const KeyVersion* older) {
    // Relative to the base, since a forged base can make the numbers wrap.
    COPPICE_DCHECK(older == nullptr || older->sequence - base_sequence_ <
                                           sequence - base_sequence_);
    return NewInArena<KeyVersion>(
        arena_, operation.value, older, sequence,
        static_cast<uint32_t>(operation.value.size()),
        operation.kind == format::OperationKind::kDelete);
  };
  const uint64_t hash = format::Hash(operation.key);
  if (KeyNode* const known = FindInBucket(operation.key, hash)) {
    known->newest.store(
        make_version(known->newest.load(std::memory_order_relaxed)),
        std::memory_order_release);
    return;
  }
  auto* const node = NewInArena<KeyNode>(
      arena_, operation.key, Bucket(hash).load(std::memory_order_relaxed),
      last_added_.load(std::memory_order_relaxed), nullptr, HashTag(hash),
      static_cast<uint32_t>(operation.key.size()));
  node->newest.store(make_version(nullptr), std::memory_order_relaxed);
  Bucket(hash).store(node, std::memory_order_release);
  last_added_.store(node, std::memory_order_release);
  overhead_bytes_ += kKeyOverheadBytes;
}

std::string_view Memtable::CopyToArena(std::string_view bytes) {
  char* const copy = arena_.Allocate(bytes.size());
  std::copy(bytes.begin(), bytes.end(), copy);
  return {copy, bytes.size()};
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

std::vector<SortItem> Memtable::SortKeys(const KeyNode* last,
                                         const KeyNode* known) {
  // Counting first saves memory: a growing vector peaks at thrice its size.
  size_t count = 0;
  for (const KeyNode* node = last; node != known;
       node = node->previously_added) {
    COPPICE_DCHECK(node->previously_added != nullptr || known == nullptr);
    ++count;
  }
  std::vector<SortItem> items(count);
  for (SortItem& item : items) {
    item.node = std::exchange(last, last->previously_added);
  }
  RadixSort(items);
  return items;
}

void Memtable::UpdateIndex() const {
  if (last_added_.load(std::memory_order_acquire) == last_indexed_) return;
  const MutexLock lock(index_mutex_);
  const KeyNode* const last = last_added_.load(std::memory_order_acquire);
  // In sorted order, each insertion finds its path in the processor's cache.
  for (const SortItem& item : SortKeys(last, last_indexed_)) {
    index_.Insert(item.node);
  }
  last_indexed_ = last;
}

void Memtable::KeysFrom(std::string_view key,
                        std::vector<const KeyNode*>& out) const {
  const MutexLock lock(index_mutex_);
  const TernaryTrie::KeySpan keys = index_.From(key);
  out.assign(keys.begin(), keys.end());
}

void Memtable::KeysBelow(format::Limit limit,
                         std::vector<const KeyNode*>& out) const {
  const MutexLock lock(index_mutex_);
  const TernaryTrie::KeySpan keys = index_.Below(limit);
  out.assign(keys.begin(), keys.end());
}

}  // namespace coppice::engine
