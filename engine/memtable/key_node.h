// The records that a memtable keeps in its arena. A KeyNode is followed in
// memory by the bytes of its key, and a KeyVersion by those of its value.

#ifndef COPPICE_ENGINE_MEMTABLE_KEY_NODE_H_
#define COPPICE_ENGINE_MEMTABLE_KEY_NODE_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "format/base/limits.h"

namespace coppice::engine {

// One put or delete of a key. It never changes once it is written.
struct KeyVersion {
  // Returns the value, or nullopt for a tombstone.
  format::MaybeValue value() const {
    if (tombstone) return std::nullopt;
    return std::string_view(reinterpret_cast<const char*>(this + 1),
                            value_size);
  }

  const KeyVersion* older;  // The key's previous version, or null.
  uint64_t sequence;
  uint32_t value_size;
  bool tombstone;
};

// How many keys ahead a walk in key order prefetches.
inline constexpr size_t kPrefetchDistance = 6;

// One distinct key, with its list of versions. Only `newest` changes once the
// node is published.
struct KeyNode {
  std::string_view key() const {
    return {reinterpret_cast<const char*>(this + 1), key_size};
  }

  // Returns the newest version at or before `sequence`, or null if there is
  // none. It ignores deleted ranges; see Memtable::ReadPoint.
  const KeyVersion* VersionAt(uint64_t sequence) const {
    const KeyVersion* version = newest.load(std::memory_order_acquire);
    while (version != nullptr && version->sequence > sequence) {
      version = version->older;
    }
    return version;
  }

  // Prefetches the node and what follows it, which is its key and its first
  // version. A walk in key order needs this, since it reads the arena at
  // random.
  void Prefetch() const {
    constexpr size_t kCacheLineBytes = 64;
    __builtin_prefetch(this);
    __builtin_prefetch(reinterpret_cast<const char*>(this) + kCacheLineBytes);
  }

  KeyNode* next_in_bucket;          // The hash chain.
  const KeyNode* previously_added;  // The list of all keys, newest first.
  std::atomic<const KeyVersion*> newest;
  uint32_t hash_tag;  // The top half of the key's hash.
  uint32_t key_size;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_KEY_NODE_H_
