// The puts that gets have found, for a store that is too large to cache whole.
// A hot key's neighbours are seldom hot, so rows make far better use of the
// memory than blocks would.
//
// Each row has one slot that it can be in. A slot also remembers the last key
// that missed there, and a row is added when that key misses again. If few gets
// hit, as when keys are drawn evenly from a large store, the rows cost more
// than they save. Then they stand aside for fifteen rounds of lookups, and are
// tried again for one.

#ifndef COPPICE_ENGINE_CACHE_ROW_CACHE_H_
#define COPPICE_ENGINE_CACHE_ROW_CACHE_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "engine/base/lazy.h"
#include "engine/base/per_cpu.h"
#include "engine/cache/cache.h"
#include "format/base/deadline.h"

namespace coppice::engine {

// Thread-safe.
class RowCache {
 public:
  struct Key {
    uint64_t segment;  // Its Segment::cache_id().
    std::string_view bytes;
    uint64_t hash;  // Of the bytes.
  };
  struct Row {
    std::string_view value;
    format::UnixMillis deadline;
  };

  // The slots take about a 32nd of the cache's budget again.
  explicit RowCache(Cache& cache);

  // The value lasts as long as the protection.
  std::optional<Row> Find(const Key& key, HazardPointer& hazard) const;
  // Takes a row that Find() has missed, and may add it.
  void Offer(const Key& key, const Row& row) const;

 private:
  // What a processor has seen in its present round of lookups.
  struct Round {
    std::atomic<uint32_t> lookups;
    std::atomic<uint32_t> repeats;  // Hits, and second misses.
  };
  struct Place {
    size_t slot;
    uint32_t tag;
  };

  Place PlaceOf(const Key& key) const;
  void Count(bool is_repeat) const;

  Cache& cache_;
  const size_t slot_count_;
  Lazy<SlotTable> slots_;
  PerCpu<Round> rounds_;
  mutable std::atomic<bool> pays_ = true;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_CACHE_ROW_CACHE_H_
