// One reader's use of the cache for whole blocks. A long value is a block of
// its own. Each segment has a slot for each block, so a lookup needs no
// hashing.
//
// A block is added once it has been missed often enough. If the cache is full
// and the store does not fit in it, the misses must also come soon after one
// another. So a scan adds nothing then, even if it is repeated, and nor do
// reads that are spread evenly.

#ifndef COPPICE_ENGINE_VERSION_BLOCK_CACHE_H_
#define COPPICE_ENGINE_VERSION_BLOCK_CACHE_H_

#include <cstdint>

#include "absl/status/statusor.h"
#include "engine/cache/cache.h"
#include "engine/cache/decoded_block.h"
#include "engine/cache/row_cache.h"
#include "engine/version/block_reader.h"
#include "engine/version/segment.h"

namespace coppice::engine {

// What a store's reads share.
struct ReadCache {
  ReadCache(size_t budget_bytes, size_t most_bytes)
      : memory(budget_bytes, most_bytes) {}

  Cache memory;
  RowCache rows{memory};
};

// A result is empty, or lasts until the next call. The cache must outlive this.
class BlockCache {
 public:
  // How much of a block a reader decodes in any case.
  enum class Use : uint8_t { kAllValues, kOneValue };

  // With null it finds nothing, and must be offered nothing.
  explicit BlockCache(ReadCache* cache)
      : cache_(cache != nullptr ? &cache->memory : nullptr) {}

  bool is_on() const { return cache_ != nullptr; }

  DecodedBlock Find(const Segment& segment, uint32_t number) {
    const SlotTable* const slots = SlotsOf(segment);
    const CacheEntry* const entry =
        slots != nullptr ? Protect((*slots)[number]) : nullptr;
    if (entry == nullptr) {
      Release();
      return {};
    }
    cache_->NoteHit(*entry);
    return DecodedBlock(entry->contents());
  }

  // Ends the last result.
  void Release() { hazard_.Release(); }

  // Starts to load the head of a block into the processor's cache. Returns
  // false if it is not here.
  bool Prefetch(const Segment& segment, uint32_t number) const {
    const SlotTable* const slots = SlotsOf(segment);
    return slots != nullptr && Prefetch((*slots)[number]);
  }

  // Takes the block that `blocks` has just read, whose values are wanted. If it
  // is worth adding, this decodes it, which ends any value that `blocks` gave.
  absl::StatusOr<DecodedBlock> Offer(BlockReader& blocks, Use use);

 private:
  const SlotTable* SlotsOf(const Segment& segment) const {
    return is_on() ? segment.cache_slots().IfMade() : nullptr;
  }
  static bool Prefetch(const CacheSlot& slot) {
    const auto* const bytes = reinterpret_cast<const char*>(
        slot.entry.load(std::memory_order_relaxed));
    if (bytes == nullptr) return false;
    // The tag says how much a search may read.
    const size_t head_bytes = slot.tag.load(std::memory_order_relaxed);
    for (size_t at = 0; at < head_bytes; at += kCacheLineBytes)
      __builtin_prefetch(bytes + at);
    return true;
  }
  const CacheEntry* Protect(const CacheSlot& slot) {
    return Prefetch(slot) ? cache_->Find(slot, hazard_) : nullptr;
  }
  // Notes a miss, and returns whether that makes the block worth adding.
  bool IsWorthAdding(CacheSlot& slot, Use use) const;

  Cache* const cache_;
  HazardPointer hazard_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_VERSION_BLOCK_CACHE_H_
