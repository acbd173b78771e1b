#include "engine/version/block_cache.h"

#include <algorithm>
#include <optional>

#include "format/base/byte_buffer.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Decodes all of the block, unless that comes to over `most_bytes`.
absl::Status Decode(BlockReader& blocks, size_t most_bytes,
                    DecodedBlockBuilder& builder) {
  const format::Block& block = blocks.block();
  format::ByteBuffer key;
  format::BlockValues values;
  size_t decoded_end = 0;
  int tries_left = 3;
  absl::Status error;
  for (size_t index = 0; index < block.size(); ++index) {
    block.AdvanceKey(index, key);
    if (index >= decoded_end && tries_left > 0) {
      decoded_end = blocks.ShortValues(index, block.size(), values);
      if (decoded_end == index) --tries_left;
    }
    format::MaybeValue value;
    if (!block.is_tombstone(index)) {
      value = index < decoded_end ? values[index]
                                  : blocks.Value(index, key.view(), &error);
    }
    COPPICE_RETURN_IF_ERROR(error);
    builder.Add(key.view(), block.shared(index), value,
                block.deadlines().Get(index));
    if (builder.size_bytes() > most_bytes) break;
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<DecodedBlock> BlockCache::Offer(BlockReader& blocks, Use use) {
  const Segment& segment = blocks.segment();
  const uint32_t block_count = blocks.reader().trie().block_count();
  const std::optional<format::LongValueHead>& long_value =
      blocks.block().long_value();
  // A read of a segment that holds values of many sizes is taken at the mean.
  const size_t size_bytes =
      long_value
          ? long_value->size
          : DecodedBytes(segment.footer().puts, segment.footer().raw_bytes) /
                block_count;
  cache_->NoteMiss(size_bytes);
  const size_t most_bytes = cache_->largest_entry_bytes();
  if (!cache_->has_started() || (long_value && size_bytes > most_bytes))
    return DecodedBlock();
  const SlotTable& slots = segment.cache_slots().Get(block_count);
  CacheSlot& slot = slots[blocks.number()];
  if (!IsWorthAdding(slot, use)) return DecodedBlock();

  DecodedBlockBuilder builder;
  const absl::Status decoded = Decode(blocks, most_bytes, builder);
  // Damage may be in another value than the one that the reader wants.
  if (!absl::IsDataLoss(decoded)) COPPICE_RETURN_IF_ERROR(decoded);
  if (!decoded.ok() || builder.size_bytes() > most_bytes) return DecodedBlock();
  constexpr size_t kMostPrefetchedBytes = 1024;
  slot.tag = static_cast<uint32_t>(std::min(
      sizeof(CacheEntry) + builder.searched_bytes() + kCacheLineBytes - 1,
      kMostPrefetchedBytes));
  if (!cache_->Add(slots, blocks.number(), builder.size_bytes(),
                   [&builder](char* out) { builder.WriteTo(out); }))
    return DecodedBlock();
  const CacheEntry* const entry = cache_->Find(slot, hazard_);
  return entry != nullptr ? DecodedBlock(entry->contents()) : DecodedBlock();
}

bool BlockCache::IsWorthAdding(CacheSlot& slot, Use use) const {
  // The slot has the tick of the last miss, and how many have come in a row.
  constexpr uint32_t kCounts = 8;
  constexpr uint32_t kRecentTicks = Cache::kTicksPerCapacity / 2;
  const uint32_t last = slot.misses.load(std::memory_order_relaxed);
  const uint32_t now = cache_->tick() * kCounts;
  const bool displaces = !cache_->can_hold_all() && !cache_->has_free_room();
  const bool is_recent =
      (now - last / kCounts * kCounts) / kCounts < kRecentTicks;
  const uint32_t earlier = displaces && !is_recent ? 0 : last % kCounts;
  const uint32_t count =
      earlier + (displaces && cache_->IsRepeatedMiss(slot) ? 0 : 1);
  // To decode a block for one of its values costs several gets.
  const bool is_worth =
      count >= (use == Use::kOneValue ? 3U : 2U) + (displaces ? 1U : 0U);
  slot.misses.store(is_worth ? 0 : now + count, std::memory_order_relaxed);
  return is_worth;
}

}  // namespace coppice::engine
