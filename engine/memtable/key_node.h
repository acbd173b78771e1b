// The records that a memtable keeps in its arena. A KeyNode is followed in
// memory by the bytes of its key and by its first version, and a KeyVersion by
// the bytes of its value and then its deadline, if it has one.

#ifndef COPPICE_ENGINE_MEMTABLE_KEY_NODE_H_
#define COPPICE_ENGINE_MEMTABLE_KEY_NODE_H_

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "engine/memtable/arena.h"
#include "format/base/coding.h"
#include "format/base/deadline.h"
#include "format/base/limits.h"
#include "format/operation.h"

namespace coppice::engine {

// One put or delete of a key. It never changes once it is written.
//
// A key's versions form a list, newest first. So that an old snapshot need not
// walk all of it, each version also has a jump that passes 2^order - 1 of them.
// Where the next two jumps are equally long, a new version jumps over both:
//
//   version   7   6   5   4   3   2   1   0
//   jumps to  0   3   4   3   0   1   0
//
// This is a skew-binary random-access list. Adding a version takes constant
// time, and finding one takes logarithmic time.
struct KeyVersion {
  // Writes the version that follows `older` into the arena.
  static const KeyVersion* Add(Arena& arena, const KeyVersion& older,
                               uint64_t sequence,
                               const format::Operation& change);

  // Returns the value, or nullopt for a tombstone.
  format::MaybeValue value() const {
    if (tombstone) return std::nullopt;
    return std::string_view(reinterpret_cast<const char*>(this + 1),
                            value_size);
  }

  format::UnixMillis deadline() const {
    if (!expires) return format::kNever;
    return format::DecodeFixed<uint64_t>(
        reinterpret_cast<const char*>(this + 1) + value_size);
  }

  // A jump of one version is `older`. A longer one is stored just before this.
  const KeyVersion* jump() const {
    return jump_order <= 1
               ? older
               : reinterpret_cast<const KeyVersion* const*>(this)[-1];
  }

  const KeyVersion* older;  // The key's previous version, or null.
  uint64_t sequence;
  uint32_t value_size;
  bool tombstone;
  bool expires;
  uint8_t jump_order;
};

// How many keys ahead a walk in key order prefetches.
inline constexpr size_t kPrefetchDistance = 12;
inline constexpr size_t kCacheLineBytes = 64;

// One distinct key, with its list of versions. Only `newest` changes once the
// node is published.
struct KeyNode {
  // Writes a node and its first version into the arena. The caller fills in
  // `next_in_bucket` and `hash_tag`.
  static KeyNode* Add(Arena& arena, uint64_t sequence,
                      const format::Operation& change);

  std::string_view key() const {
    return {reinterpret_cast<const char*>(this + 1), key_size};
  }

  // Returns the sequence number of the write that added the key.
  uint64_t first_sequence() const {
    return reinterpret_cast<const KeyVersion*>(key().data() +
                                               Arena::Padded(key_size))
        ->sequence;
  }

  // Returns the sequence number of the key's latest write.
  uint64_t last_sequence() const {
    return newest.load(std::memory_order_acquire)->sequence;
  }

  // Returns the newest version at or before `sequence`, or null if there is
  // none. It ignores deleted ranges; see Memtable::ReadPoint. It adds the
  // number of links that it follows to `*steps`, if that is given.
  const KeyVersion* VersionAt(uint64_t sequence,
                              uint64_t* steps = nullptr) const {
    const KeyVersion* version = newest.load(std::memory_order_acquire);
    while (version != nullptr && version->sequence > sequence) {
      const KeyVersion* const far = version->jump();
      version =
          far != nullptr && far->sequence > sequence ? far : version->older;
      if (steps != nullptr) ++*steps;
    }
    return version;
  }

  // Prefetches the node and what follows it, which is its key and its first
  // version. A walk in key order needs this, since it reads the arena at
  // random.
  void Prefetch() const {
    __builtin_prefetch(this);
    __builtin_prefetch(reinterpret_cast<const char*>(this) + kCacheLineBytes);
  }

  // Prefetches the start of its newest value. It reads what Prefetch() loads,
  // so call it some keys later.
  void PrefetchValue() const {
    constexpr size_t kMaxBytes = 16 * kCacheLineBytes;
    const KeyVersion* const version = newest.load(std::memory_order_acquire);
    const size_t bytes = std::min<size_t>(version->value_size, kMaxBytes);
    for (size_t at = 0; at < bytes + kCacheLineBytes - 1; at += kCacheLineBytes)
      __builtin_prefetch(reinterpret_cast<const char*>(version + 1) +
                         std::min(at, bytes));
  }

  KeyNode* next_in_bucket;  // The hash chain.
  std::atomic<const KeyVersion*> newest;
  uint32_t hash_tag;  // From the key's hash and its keyspace.
  uint32_t key_size;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_KEY_NODE_H_
