#include "engine/cache/row_cache.h"

#include <algorithm>
#include <bit>
#include <new>

#include "format/base/checksum.h"

namespace coppice::engine {
namespace {

constexpr auto kRelaxed = std::memory_order_relaxed;

// The key and the value follow it.
struct RowHeader {
  uint64_t segment;
  format::UnixMillis deadline;
  uint32_t key_bytes;
  uint32_t value_bytes;
};

}  // namespace

RowCache::RowCache(Cache& cache)
    : cache_(cache),
      slot_count_(
          std::bit_ceil(cache.most_capacity() / 64 / sizeof(CacheSlot) + 1)) {}

std::optional<RowCache::Place> RowCache::PlaceOf(const Key& key) const {
  const uint64_t hash = key.hash + key.segment * format::kGoldenRatio;
  const size_t slot = hash & (slot_count_ - 1);
  if (!pays_.load(kRelaxed) && slot > slot_count_ / 16) return std::nullopt;
  return Place{slot, static_cast<uint32_t>(hash >> 32) | 1};
}

std::optional<RowCache::Row> RowCache::Find(const Key& key,
                                            HazardPointer& hazard) const {
  const SlotTable* const slots = slots_.IfMade();
  const std::optional<Place> place = PlaceOf(key);
  if (slots == nullptr || !place) return std::nullopt;
  const CacheSlot& slot = (*slots)[place->slot];
  const CacheEntry* const entry = slot.tag.load(kRelaxed) == place->tag
                                      ? cache_.Find(slot, hazard)
                                      : nullptr;
  if (entry == nullptr) return std::nullopt;
  const auto& header = *reinterpret_cast<const RowHeader*>(entry->contents());
  const char* const bytes = entry->contents() + sizeof(header);
  if (header.segment != key.segment ||
      std::string_view(bytes, header.key_bytes) != key.bytes)
    return std::nullopt;
  cache_.NoteHit(*entry);
  Count(/*is_hit=*/true);
  return Row{{bytes + header.key_bytes, header.value_bytes}, header.deadline};
}

void RowCache::Offer(const Key& key, const Row& row) const {
  const size_t size = sizeof(RowHeader) + key.bytes.size() + row.value.size();
  cache_.NoteMiss(size);
  const std::optional<Place> place = PlaceOf(key);
  if (!place || !cache_.has_started()) return;
  Count(/*is_hit=*/false);
  const SlotTable& slots = slots_.Get(slot_count_);
  CacheSlot& slot = slots[place->slot];
  if (slot.misses.load(kRelaxed) != place->tag)
    return slot.misses.store(place->tag, kRelaxed);
  const auto write = [&](char* out) {
    new (out) RowHeader{key.segment, row.deadline,
                        static_cast<uint32_t>(key.bytes.size()),
                        static_cast<uint32_t>(row.value.size())};
    std::ranges::copy(
        row.value, std::ranges::copy(key.bytes, out + sizeof(RowHeader)).out);
  };
  if (cache_.Add(slots, place->slot, size, write))
    slot.tag.store(place->tag, kRelaxed);
}

void RowCache::Count(bool is_hit) const {
  // A hit saves about as much as this many lookups cost.
  constexpr uint32_t kLookupsPerHit = 8;
  constexpr uint32_t kRoundLookups = 4096;
  Round& round = rounds_.Local();
  uint32_t lookups = round.lookups.load(kRelaxed) + 1;
  uint32_t hits = round.hits.load(kRelaxed) + (is_hit ? 1 : 0);
  if (lookups >= kRoundLookups) {
    const bool pays = hits * kLookupsPerHit >= lookups;
    if (pays != pays_.load(kRelaxed)) pays_ = pays;
    lookups = hits = 0;
  }
  round.lookups.store(lookups, kRelaxed);
  round.hits.store(hits, kRelaxed);
}

}  // namespace coppice::engine
