#include "engine/read/block_lookup.h"

#include "format/base/status.h"

namespace coppice::engine {

std::optional<LookupResult> BlockLookup::InRows(const Segment& segment,
                                                const Lookup& lookup) const {
  if (!uses_rows_) return std::nullopt;
  HazardPointer hazard;
  const std::optional<RowCache::Row> row =
      cache_->rows.Find({segment.cache_id(), lookup.key, lookup.hash}, hazard);
  if (!row) return std::nullopt;
  return Answer(row->value, row->deadline, lookup);
}

void BlockLookup::Prefetch(const Segment& segment,
                           const format::SegmentReader& reader,
                           uint32_t number) const {
  if (!cached_blocks_.Prefetch(segment, number))
    BlockReader::PrefetchFromMemory(segment.file(), reader.BlockExtent(number));
}

absl::StatusOr<LookupResult> BlockLookup::InBlock(
    const Segment& segment, const format::SegmentReader& reader,
    uint32_t number, const Lookup& lookup) {
  if (const DecodedBlock cached = cached_blocks_.Find(segment, number))
    return InDecoded(cached, lookup);
  if (!has_block_ || &blocks_.segment() != &segment ||
      blocks_.number() != number) {
    has_block_ = false;
    blocks_.Enter(segment, reader);
    COPPICE_RETURN_IF_ERROR(blocks_.Read(number));
    has_block_ = true;
  }
  return InStored(lookup);
}

LookupResult BlockLookup::Answer(std::string_view value,
                                 format::UnixMillis deadline,
                                 const Lookup& lookup) const {
  if (format::HasExpired(deadline, now_)) return LookupResult::kDeleted;
  if (lookup.deadline != nullptr) *lookup.deadline = deadline;
  if (lookup.value != nullptr) lookup.SetValue(value);
  return LookupResult::kFound;
}

LookupResult BlockLookup::InDecoded(const DecodedBlock& block,
                                    const Lookup& lookup) const {
  const auto [index, found] = block.Find(lookup.key);
  if (!found) return LookupResult::kNotFound;
  if (((block.tombstones() >> index) & 1) != 0) return LookupResult::kDeleted;
  return Answer(block.value(index), block.deadline(index), lookup);
}

absl::StatusOr<LookupResult> BlockLookup::InStored(const Lookup& lookup) {
  const format::Block& block = blocks_.block();
  const auto [index, found] = block.Find(lookup.key);
  if (!found) return LookupResult::kNotFound;
  if (block.is_tombstone(index) || blocks_.HasExpired(index))
    return LookupResult::kDeleted;
  absl::Status error;
  if (lookup.value == nullptr) {
    if (lookup.deadline != nullptr)
      *lookup.deadline = blocks_.Deadline(index, lookup.key, &error);
    if (!error.ok()) return error;
    return LookupResult::kFound;
  }
  if (!blocks_.EnsureValues(lookup.key, &error)) return error;

  const auto& long_value = block.long_value();
  // A read of a part must not decode the rest.
  if (cache_ != nullptr &&
      (long_value ? lookup.WantedOf(long_value->size).size() == long_value->size
                  : !uses_rows_)) {
    COPPICE_ASSIGN_OR_RETURN(
        const DecodedBlock added,
        cached_blocks_.Offer(blocks_, long_value ? BlockCache::Use::kAllValues
                                                 : BlockCache::Use::kOneValue));
    if (added) return InDecoded(added, lookup);
  }
  const format::UnixMillis deadline = block.deadlines().Get(index);
  if (long_value) {
    if (lookup.deadline != nullptr) *lookup.deadline = deadline;
    COPPICE_RETURN_IF_ERROR(
        lookup.SetValue(*blocks_.LongValue(lookup.key, &error)));
    return LookupResult::kFound;
  }
  const std::string_view value = blocks_.Value(index, lookup.key, &error);
  if (!error.ok()) return error;
  // The key may lie in the caller's string, and so must be used first.
  if (uses_rows_) {
    cache_->rows.Offer({blocks_.segment().cache_id(), lookup.key, lookup.hash},
                       {value, deadline});
  }
  return Answer(value, deadline, lookup);
}

}  // namespace coppice::engine
