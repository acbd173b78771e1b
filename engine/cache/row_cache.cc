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
          std::bit_ceil(cache.most_capacity() / 32 / sizeof(CacheSlot) + 1)) {}

RowCache::Place RowCache::PlaceOf(const Key& key) const {
  const uint64_t hash = key.hash + key.segment * format::kGoldenRatio;
  return {hash & (slot_count_ - 1), static_cast<uint32_t>(hash >> 32) | 1};
}

std::optional<RowCache::Row> RowCache::Find(const Key& key,
                                            HazardPointer& hazard) const {
  const SlotTable* const slots = slots_.IfMade();
  if (slots == nullptr || !pays_.load(kRelaxed)) return std::nullopt;
  const Place place = PlaceOf(key);
  const CacheSlot& slot = (*slots)[place.slot];
  const CacheEntry* const entry = slot.tag.load(kRelaxed) == place.tag
                                      ? cache_.Find(slot, hazard)
                                      : nullptr;
  if (entry == nullptr) return std::nullopt;
  const auto& header = *reinterpret_cast<const RowHeader*>(entry->contents());
  const char* const bytes = entry->contents() + sizeof(header);
  if (header.segment != key.segment ||
      std::string_view(bytes, header.key_bytes) != key.bytes)
    return std::nullopt;
  cache_.NoteHit(*entry);
  Count(/*is_repeat=*/true);
  return Row{{bytes + header.key_bytes, header.value_bytes}, header.deadline};
}

void RowCache::Offer(const Key& key, const Row& row) const {
  const size_t size = sizeof(RowHeader) + key.bytes.size() + row.value.size();
  cache_.NoteMiss(size);
  if (!cache_.has_started()) return;
  if (!pays_.load(kRelaxed)) return Count(/*is_repeat=*/false);
  const Place place = PlaceOf(key);
  const SlotTable& slots = slots_.Get(slot_count_);
  CacheSlot& slot = slots[place.slot];
  const bool is_repeat = slot.misses.load(kRelaxed) == place.tag;
  Count(is_repeat);
  if (!is_repeat) return slot.misses.store(place.tag, kRelaxed);
  const auto write = [&](char* out) {
    new (out) RowHeader{key.segment, row.deadline,
                        static_cast<uint32_t>(key.bytes.size()),
                        static_cast<uint32_t>(row.value.size())};
    std::ranges::copy(
        row.value, std::ranges::copy(key.bytes, out + sizeof(RowHeader)).out);
  };
  if (cache_.Add(slots, place.slot, size, write))
    slot.tag.store(place.tag, kRelaxed);
}

void RowCache::Count(bool is_repeat) const {
  // A hit saves about as much as this many lookups cost.
  constexpr uint32_t kLookupsPerHit = 8;
  constexpr uint32_t kRoundLookups = 4096;
  Round& round = rounds_.Local();
  uint32_t lookups = round.lookups.load(kRelaxed) + 1;
  uint32_t repeats = round.repeats.load(kRelaxed) + (is_repeat ? 1 : 0);
  const bool paid = pays_.load(kRelaxed);
  if (lookups >= (paid ? kRoundLookups : 15 * kRoundLookups)) {
    const bool pays = !paid || repeats * kLookupsPerHit >= lookups;
    lookups = repeats = 0;
    if (pays != paid) {
      for (size_t cpu = 0; cpu < rounds_.size(); ++cpu)
        rounds_[cpu].lookups = rounds_[cpu].repeats = 0;
      pays_ = pays;
    }
  }
  round.lookups.store(lookups, kRelaxed);
  round.repeats.store(repeats, kRelaxed);
}

}  // namespace coppice::engine
