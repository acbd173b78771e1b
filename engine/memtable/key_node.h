// What a memtable keeps in its arena. Each struct is followed by its bytes.

#ifndef COPPICE_ENGINE_MEMTABLE_KEY_NODE_H_
#define COPPICE_ENGINE_MEMTABLE_KEY_NODE_H_

#include <atomic>
#include <cstdint>
#include <string_view>

#include "format/base/limits.h"

namespace coppice::engine {

// One put or delete of a key. Immutable.
struct KeyVersion {
  format::MaybeValue value() const {
    if (tombstone) return std::nullopt;
    return std::string_view(reinterpret_cast<const char*>(this + 1),
                            value_size);
  }

  const KeyVersion* older;
  uint64_t sequence;
  uint32_t value_size;
  bool tombstone;
};

// How many keys ahead of itself a walk asks for.
inline constexpr size_t kPrefetchDistance = 6;

// One distinct key. Only `newest` ever changes.
struct KeyNode {
  std::string_view key() const {
    return {reinterpret_cast<const char*>(this + 1), key_size};
  }

  // Null if the key was first written after `sequence`.
  const KeyVersion* VersionAt(uint64_t sequence) const {
    const KeyVersion* version = newest.load(std::memory_order_acquire);
    while (version != nullptr && version->sequence > sequence) {
      version = version->older;
    }
    return version;
  }

  // For a walk in key order, which reads the arena at random. A key's first
  // version lies right after it.
  void Prefetch() const {
    constexpr size_t kCacheLineBytes = 64;
    __builtin_prefetch(this);
    __builtin_prefetch(reinterpret_cast<const char*>(this) + kCacheLineBytes);
  }

  KeyNode* next_in_bucket;
  const KeyNode* previously_added;
  std::atomic<const KeyVersion*> newest;
  uint32_t hash_tag;
  uint32_t key_size;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_KEY_NODE_H_
