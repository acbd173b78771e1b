#include "engine/cache/cache.h"

#include <bit>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <iterator>
#include <mutex>
#include <new>
#include <span>

#include "format/base/limits.h"

namespace coppice::engine {
namespace {

constexpr uint64_t kMissesToStart = 32;
constexpr size_t kAllRoom = ~size_t{0};

size_t RoundUpTo(size_t unit, size_t bytes) {
  return (bytes + unit - 1) / unit * unit;
}

}  // namespace

SlotTable::SlotTable(size_t size)
    : slots_(static_cast<CacheSlot*>(std::calloc(size, sizeof(CacheSlot))),
             std::free) {
  if (slots_ == nullptr) throw std::bad_alloc();
}

void Cache::Claim::Set(size_t bytes) {
  if (cache_ == nullptr || bytes == bytes_) return;
  const bool grows = bytes > bytes_;
  cache_->claimed_bytes_ += bytes - std::exchange(bytes_, bytes);
  // A put must not wait for a reader, who shrinks it before letting go.
  Cache& cache = *cache_;
  if (!grows || cache.size_bytes() <= cache.capacity() ||
      !cache.mutex_.TryLock())
    return;
  const MutexLock lock(cache.mutex_, std::adopt_lock);
  cache.Shrink();
}

size_t Cache::capacity() const {
  const size_t claimed = claimed_bytes_.load(std::memory_order_relaxed);
  return std::min(budget_bytes_ - std::min(budget_bytes_, claimed),
                  most_bytes_);
}

void Cache::NoteMiss(size_t bytes) {
  Counters& counters = counters_.Local();
  if (Increase(counters.misses, 1) == kMissesToStart) has_started_ = true;
  if (Increase(counters.missed_bytes, bytes) >=
      std::max(capacity(), most_capacity() / 8) / kTicksPerCapacity) {
    counters.missed_bytes.store(0, std::memory_order_relaxed);
    tick_.fetch_add(1, std::memory_order_relaxed);
  }
}

bool Cache::IsRepeatedMiss(const CacheSlot& slot) {
  // A block has fewer entries than twice this, so paging alone adds none.
  constexpr uint64_t kRepeatsPerMiss = 31;
  Counters& counters = counters_.Local();
  const uint64_t count = counters.misses.load(std::memory_order_relaxed);
  const bool is_repeated =
      std::ranges::any_of(counters.latest_misses, [&slot](const auto& missed) {
        return missed.load(std::memory_order_relaxed) == &slot;
      });
  counters.latest_misses[count % counters.latest_misses.size()].store(
      &slot, std::memory_order_relaxed);
  return is_repeated && count % kRepeatsPerMiss != 0;
}

uint64_t Cache::hits() const {
  uint64_t sum = 0;
  for (size_t cpu = 0; cpu < counters_.size(); ++cpu)
    sum += counters_[cpu].hits;
  return sum;
}

uint64_t Cache::misses() const {
  uint64_t sum = 0;
  for (size_t cpu = 0; cpu < counters_.size(); ++cpu)
    sum += counters_[cpu].misses;
  return sum;
}

bool Cache::Add(const SlotTable& table, size_t slot, size_t size_bytes,
                absl::FunctionRef<void(char*)> write) {
  if (size_bytes > largest_entry_bytes() || !mutex_.TryLock()) return false;
  const MutexLock lock(mutex_, std::adopt_lock);
  const CacheEntry* const former = table[slot].entry;
  if (former != nullptr && former->is_used.exchange(false)) return false;
  size_bytes = sizeof(CacheEntry) + RoundUpTo(alignof(CacheEntry), size_bytes);
  try {
    if ((chunks_.empty() || chunks_.back().room() < size_bytes) &&
        !StartChunk(size_bytes))
      return false;
    Append(table.slots_, slot, size_bytes, write);
  } catch (const std::bad_alloc&) {
    return false;
  }
  Shrink();
  return true;
}

bool Cache::StartChunk(size_t size_bytes) {
  // Chunks start small and grow, so that a small store takes no huge page.
  const size_t usual_bytes = std::bit_floor(
      std::min({kHugePageBytes, capacity() / 16,
                std::max(this->size_bytes(), 32 * format::kKiB)}));
  if (usual_bytes == 0) return false;
  const size_t chunk_bytes = RoundUpTo(usual_bytes, size_bytes);
  FreeDropped();
  const std::vector<const void*> announced = hazards_.Get().Announced();
  std::vector<Chunks::iterator> victims;
  size_t total_bytes = this->size_bytes() + chunk_bytes;
  for (auto chunk = chunks_.begin();
       chunk != chunks_.end() && total_bytes > capacity(); ++chunk) {
    if (chunk->HoldsAnyOf(announced)) continue;
    victims.push_back(chunk);
    total_bytes -= chunk->bytes.size();
  }
  if (total_bytes > capacity()) return false;
  chunks_.emplace_back(chunk_bytes);
  size_bytes_ += chunk_bytes;
  // If all entries are in use, some must go all the same.
  for (const auto& victim : victims)
    Drop(victim, std::max(size_bytes, chunk_bytes / 8));
  return true;
}

void Cache::Append(const std::shared_ptr<CacheSlot>& slots, size_t slot,
                   size_t size_bytes, absl::FunctionRef<void(char*)> write) {
  Chunk& chunk = chunks_.back();
  const auto is_own = [&slots](const std::weak_ptr<CacheSlot>& table) {
    return !table.owner_before(slots) && !slots.owner_before(table);
  };
  // A table that is not among the latest few is listed again.
  constexpr size_t kLatestTables = 16;
  const auto latest = std::span(chunk.tables)
                          .last(std::min(chunk.tables.size(), kLatestTables));
  const size_t table = chunk.tables.size() -
                       (latest.end() - std::ranges::find_if(latest, is_own));
  if (table == chunk.tables.size()) chunk.tables.push_back(slots);

  char* const place = chunk.bytes.data() + chunk.used_bytes;
  write(place + sizeof(CacheEntry));
  chunk.used_bytes += size_bytes;
  slots.get()[slot].entry = new (place)
      CacheEntry{static_cast<uint32_t>(size_bytes), static_cast<uint32_t>(slot),
                 static_cast<uint32_t>(table)};
}

void Cache::Drop(Chunks::iterator chunk, size_t room_to_leave) {
  std::vector<std::shared_ptr<CacheSlot>> tables;
  tables.reserve(chunk->tables.size());
  for (const auto& table : chunk->tables) tables.push_back(table.lock());
  for (size_t at = 0; at < chunk->used_bytes;) {
    const auto* const entry = std::launder(
        reinterpret_cast<const CacheEntry*>(chunk->bytes.data() + at));
    at += entry->size_bytes;
    // Its segment may have gone, or another entry have taken its slot.
    const std::shared_ptr<CacheSlot>& slots = tables[entry->table];
    if (slots == nullptr || slots.get()[entry->slot].entry != entry) continue;
    const size_t room = chunks_.back().room();
    if (entry->is_used && room >= entry->size_bytes &&
        room - entry->size_bytes >= room_to_leave) {
      Append(slots, entry->slot, entry->size_bytes, [entry](char* contents) {
        std::memcpy(contents, entry->contents(),
                    entry->size_bytes - sizeof(CacheEntry));
      });
    } else {
      slots.get()[entry->slot].entry = nullptr;
    }
  }
  dropped_.splice(dropped_.end(), chunks_, chunk);
  FreeDropped();
}

void Cache::FreeDropped() {
  if (dropped_.empty()) return;
  const std::vector<const void*> announced = hazards_.Get().Announced();
  std::erase_if(dropped_, [&](const Chunk& chunk) {
    if (chunk.HoldsAnyOf(announced)) return false;
    size_bytes_ -= chunk.bytes.size();
    return true;
  });
}

void Cache::Shrink() {
  if (size_bytes() <= capacity()) return;
  try {
    FreeDropped();
    const std::vector<const void*> announced = hazards_.Get().Announced();
    for (auto end = chunks_.end();
         end != chunks_.begin() && size_bytes() > capacity();) {
      const auto newest = std::prev(end);
      if (newest->HoldsAnyOf(announced)) {
        end = newest;
      } else {
        Drop(newest, kAllRoom);
      }
    }
  } catch (const std::bad_alloc&) {
    return;  // Its callers cannot fail, and a later one tries again.
  }
}

void Cache::Close() {
  claimed_bytes_ += budget_bytes_;
  const MutexLock lock(mutex_);
  Shrink();
}

bool Cache::Chunk::HoldsAnyOf(const std::vector<const void*>& pointers) const {
  const void* const begin = bytes.data();
  const void* const end = bytes.data() + bytes.size();
  const auto next = std::ranges::lower_bound(pointers, begin, std::less());
  return next != pointers.end() && std::less()(*next, end);
}

}  // namespace coppice::engine
