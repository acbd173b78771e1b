#ifndef COPPICE_ENGINE_READ_BLOCK_LOOKUP_H_
#define COPPICE_ENGINE_READ_BLOCK_LOOKUP_H_

#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/status/statusor.h"
#include "engine/read/lookup_steps.h"
#include "engine/version/block_cache.h"
#include "engine/version/block_reader.h"

namespace coppice::engine {

// Looks for keys in segments' blocks, through the cache if there is one. While
// the whole store would fit in that, it caches blocks, and otherwise rows. A
// long value is always cached as a block.
class BlockLookup {
 public:
  BlockLookup(ReadCache* cache, format::UnixMillis now)
      : cache_(cache),
        now_(now),
        uses_rows_(cache != nullptr && !cache->memory.can_hold_all()),
        cached_blocks_(cache),
        blocks_(now) {}

  // Returns nothing if the key's row is not cached.
  std::optional<LookupResult> InRows(const Segment& segment,
                                     const Lookup& lookup) const;

  // Starts to load a block into the processor's cache.
  void Prefetch(const Segment& segment, const format::SegmentReader& reader,
                uint32_t number) const;

  absl::StatusOr<LookupResult> InBlock(const Segment& segment,
                                       const format::SegmentReader& reader,
                                       uint32_t number, const Lookup& lookup);

 private:
  LookupResult Answer(std::string_view value, format::UnixMillis deadline,
                      const Lookup& lookup) const;
  LookupResult InDecoded(const DecodedBlock& block, const Lookup& lookup) const;
  absl::StatusOr<LookupResult> InStored(const Lookup& lookup);

  ReadCache* const cache_;
  const format::UnixMillis now_;
  const bool uses_rows_;
  BlockCache cached_blocks_;
  BlockReader blocks_;
  bool has_block_ = false;  // Whether that has read its block.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_BLOCK_LOOKUP_H_
