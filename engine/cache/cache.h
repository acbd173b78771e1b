// The memory of a store's cache, which holds what reads have decoded.
//
// An entry is a copy of something in a segment, and segments never change. So
// nothing is ever invalidated: a reader comes here only for the segment that it
// would otherwise read. What entries hold, and which are worth adding, is up to
// block_cache.h and row_cache.h.
//
// Entries are appended to large chunks, and are found through slots. To make
// room, the oldest chunk is dropped, after those of its entries that have been
// used since they were added have been copied to the newest. That is the CLOCK
// policy, on memory that can be given back to the system. When writing claims
// memory, it is the newest chunks that go, so the same room is lent each time.
// A chunk that a reader is in stays for as long as others can go.
//
//   slots    [ ] [*] [ ] [*] [*]
//                 |       |   '-----------.
//   chunks   [ a  b  c ] [ d  e  f ] [ g  h     ]
//             oldest                  newest
//
// A hit takes no lock, and writes only to its processor's own cache lines,
// except that an entry's first hit marks it as used. A reader that would have
// to wait to add an entry goes without.

#ifndef COPPICE_ENGINE_CACHE_CACHE_H_
#define COPPICE_ENGINE_CACHE_CACHE_H_

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <list>
#include <memory>
#include <utility>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/functional/function_ref.h"
#include "engine/base/lazy.h"
#include "engine/base/mutex.h"
#include "engine/base/page_buffer.h"
#include "engine/base/per_cpu.h"
#include "engine/cache/hazard_pointers.h"

namespace coppice::engine {

// Its contents follow it.
struct alignas(8) CacheEntry {
  const char* contents() const {
    return reinterpret_cast<const char*>(this + 1);
  }

  uint32_t size_bytes;  // With this header, and padding.
  uint32_t slot;        // Its place in its table.
  uint32_t table;       // Which of its chunk's tables that is.
  mutable std::atomic<bool> is_used = false;
};

struct CacheSlot {
  std::atomic<const CacheEntry*> entry;
  // These are for the table's owner.
  std::atomic<uint32_t> tag;
  std::atomic<uint32_t> misses;
};

// Empty slots, which take memory only as they are written.
class SlotTable {
 public:
  explicit SlotTable(size_t size);

  CacheSlot& operator[](size_t index) const { return slots_.get()[index]; }

 private:
  friend class Cache;

  std::shared_ptr<CacheSlot> slots_;  // Chunks refer to it weakly.
};

// Thread-safe.
class Cache {
 public:
  // Keeps some of the budget from the cache, which shrinks at once if need be.
  class Claim {
   public:
    // The cache may be null.
    Claim(std::shared_ptr<Cache> cache, size_t bytes)
        : cache_(std::move(cache)) {
      Set(bytes);
    }
    Claim(const Claim&) = delete;
    Claim& operator=(const Claim&) = delete;
    ~Claim() { Set(0); }

    const std::shared_ptr<Cache>& cache() const { return cache_; }
    void Set(size_t bytes);

   private:
    const std::shared_ptr<Cache> cache_;
    size_t bytes_ = 0;
  };

  // It takes what claims leave of `budget_bytes`, up to `most_bytes`.
  Cache(size_t budget_bytes, size_t most_bytes)
      : budget_bytes_(budget_bytes), most_bytes_(most_bytes) {}

  // Returns the slot's entry, or null. It lasts as long as the protection.
  const CacheEntry* Find(const CacheSlot& slot, HazardPointer& hazard) const {
    const CacheEntry* const entry = slot.entry.load(std::memory_order_acquire);
    return entry != nullptr &&
                   hazard.Protect(entry, slot.entry, *hazards_.IfMade())
               ? entry
               : nullptr;
  }
  // The caller says so if the entry was the right one.
  void NoteHit(const CacheEntry& entry) const {
    if (!entry.is_used.load(std::memory_order_relaxed))
      entry.is_used.store(true, std::memory_order_relaxed);
    Increase(counters_.Local().hits, 1);
  }
  // Counts a read that has had to decode this much.
  void NoteMiss(size_t bytes);
  // Follows that for a slot. Returns whether this processor has only just
  // missed there, as a reader does who comes back for the next page of a scan.
  // Now and then it says no all the same, since a few hot slots look just like
  // that.
  bool IsRepeatedMiss(const CacheSlot& slot);

  // Adds an entry, whose contents `write` fills in, and returns whether it has.
  // It replaces one in that slot only if that has not been used of late. If
  // memory runs out, it goes without.
  bool Add(const SlotTable& table, size_t slot, size_t size_bytes,
           absl::FunctionRef<void(char*)> write) ABSL_LOCKS_EXCLUDED(mutex_);

  // Drops all entries that it can, and takes no more.
  void Close() ABSL_LOCKS_EXCLUDED(mutex_);

  // These are what admission goes by.

  size_t capacity() const;
  size_t most_capacity() const { return std::min(budget_bytes_, most_bytes_); }
  size_t largest_entry_bytes() const { return capacity() / 16; }
  // Returns whether it has had enough misses to be worth starting. A program
  // that reads a few keys and ends then pays nothing for it.
  bool has_started() const {
    return has_started_.load(std::memory_order_relaxed);
  }
  bool has_free_room() const { return size_bytes() < capacity() / 8 * 7; }
  // Returns whether all that the store's segments hold would fit, decoded.
  bool can_hold_all() const {
    return store_bytes_.load(std::memory_order_relaxed) <= capacity() / 8 * 7;
  }
  void SetStoreBytes(uint64_t decoded_bytes) { store_bytes_ = decoded_bytes; }
  // Time goes by in ticks. Each passes when reads have missed this share of the
  // capacity.
  static constexpr uint32_t kTicksPerCapacity = 16;
  uint32_t tick() const { return tick_.load(std::memory_order_relaxed); }

  size_t size_bytes() const {
    return size_bytes_.load(std::memory_order_relaxed);
  }
  // A count may lose an event when a thread is preempted.
  uint64_t hits() const;
  uint64_t misses() const;

 private:
  struct Chunk {
    explicit Chunk(size_t size_bytes)
        : bytes(size_bytes, /*huge_pages=*/true) {}

    size_t room() const { return bytes.size() - used_bytes; }
    // `pointers` must be sorted.
    bool HoldsAnyOf(const std::vector<const void*>& pointers) const;

    PageBuffer bytes;
    size_t used_bytes = 0;
    std::vector<std::weak_ptr<CacheSlot>> tables;
  };
  using Chunks = std::list<Chunk>;
  struct Counters {
    std::atomic<uint64_t> hits;
    std::atomic<uint64_t> misses;
    std::atomic<uint64_t> missed_bytes;  // Since this processor's last tick.
    std::array<std::atomic<const CacheSlot*>, 8> latest_misses;
  };

  static uint64_t Increase(std::atomic<uint64_t>& counter, uint64_t amount) {
    const uint64_t sum = counter.load(std::memory_order_relaxed) + amount;
    counter.store(sum, std::memory_order_relaxed);
    return sum;
  }

  // Starts a chunk in which there is room for this much, if it can.
  bool StartChunk(size_t size_bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Appends an entry to the newest chunk, which must have room, and links it.
  void Append(const std::shared_ptr<CacheSlot>& slots, size_t slot,
              size_t size_bytes, absl::FunctionRef<void(char*)> write)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Drops a chunk. Its used entries move to the newest, for as long as that
  // keeps `room_to_leave`.
  void Drop(Chunks::iterator chunk, size_t room_to_leave)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void FreeDropped() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Gets within the capacity, as far as readers allow.
  void Shrink() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const size_t budget_bytes_;
  const size_t most_bytes_;
  Lazy<HazardTable> hazards_;  // It is made before the first entry.
  PerCpu<Counters> counters_;
  std::atomic<bool> has_started_ = false;
  std::atomic<uint32_t> tick_ = 0;
  std::atomic<size_t> claimed_bytes_ = 0;
  std::atomic<uint64_t> store_bytes_ = 0;
  std::atomic<size_t> size_bytes_ = 0;  // Of all chunks, dropped ones too.

  // Readers that add entries write these, and all readers read the above.
  alignas(kCacheLineBytes) Mutex mutex_{LockRank::kLeaf};
  Chunks chunks_ ABSL_GUARDED_BY(mutex_);  // Oldest first.
  // No slot leads into these, but a reader may still be there.
  Chunks dropped_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_CACHE_CACHE_H_
