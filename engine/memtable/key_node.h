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

#include "engine/base/per_cpu.h"
#include "engine/memtable/arena.h"
#include "format/base/check.h"
#include "format/base/coding.h"
#include "format/base/deadline.h"
#include "format/base/limits.h"
#include "format/operation.h"

namespace coppice::format {
struct PieceTable;
}  // namespace coppice::format

namespace coppice::engine {

struct KeyVersion;

// It stands in place of a value that is not simply the bytes after its version:
// one that is coded, appended to, or too large to have been copied.
struct IndirectValue {
  std::string_view bytes;  // The value, its pieces, or its suffix.
  const format::PieceTable* table = nullptr;  // It is set for pieces.
  // It is set for a suffix, to the oldest of the suffixes that lead up to it.
  // They extend the version before that, or if there is none, what the older
  // memtables and the runs hold.
  const KeyVersion* first_suffix = nullptr;
};

// A put or a delete on its way into a memtable.
struct NewVersion {
  const format::Operation& change;
  uint64_t sequence;
  // The value, if it is indirect. For a suffix, `first_suffix` is filled in.
  const IndirectValue* indirect = nullptr;
};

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
                               const NewVersion& version);

  // Returns null unless the value is indirect. See memtable_value.h.
  const IndirectValue* indirect() const {
    return is_indirect ? reinterpret_cast<const IndirectValue*>(this + 1)
                       : nullptr;
  }
  bool is_suffix() const {
    return is_indirect && indirect()->first_suffix != nullptr;
  }

  // Returns a value that is not indirect, or nullopt for a tombstone.
  format::MaybeValue value() const {
    COPPICE_DCHECK(!is_indirect);
    if (tombstone) return std::nullopt;
    return std::string_view(reinterpret_cast<const char*>(this + 1),
                            value_size);
  }

  format::UnixMillis deadline() const {
    if (!expires) return format::kNever;
    return format::DecodeFixed<uint64_t>(
        reinterpret_cast<const char*>(this + 1) +
        (is_indirect ? sizeof(IndirectValue) : value_size));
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
  bool is_indirect;
  uint8_t jump_order;
};

// How many keys ahead a walk in key order prefetches.
inline constexpr size_t kPrefetchDistance = 12;

// One distinct key, with its list of versions. Only `newest` changes once the
// node is published.
struct KeyNode {
  // Writes a node and its first version into the arena. The caller fills in
  // `next_in_bucket` and `hash_tag`.
  static KeyNode* Add(Arena& arena, const NewVersion& version);

  std::string_view key() const {
    return {reinterpret_cast<const char*>(this + 1), key_size};
  }

  // Returns the write that added the key.
  const KeyVersion& first_version() const {
    return *reinterpret_cast<const KeyVersion*>(key().data() +
                                                Arena::Padded(key_size));
  }
  uint64_t first_sequence() const { return first_version().sequence; }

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
