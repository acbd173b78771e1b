#include <cstdint>

#include "engine/read/reads.h"
#include "engine/version/block_reader.h"
#include "format/base/checksum.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

struct LookupKey {
  std::string_view key;
  uint64_t hash;
  std::string* value;
};

LookupResult GetFromMemtable(const Memtable& memtable,
                             const Memtable::ReadPoint& read_point,
                             const LookupKey& lookup) {
  const KeyNode* node = memtable.Find(lookup.key, lookup.hash);
  const KeyVersion* version =
      node == nullptr ? nullptr : read_point.VisibleVersion(*node);
  if (version == nullptr) {
    return read_point.DeletionAt(lookup.key) != nullptr
               ? LookupResult::kDeleted
               : LookupResult::kNotFound;
  }
  const format::MaybeValue value = version->value();
  if (!value) return LookupResult::kDeleted;
  if (lookup.value != nullptr) lookup.value->assign(*value);
  return LookupResult::kFound;
}

absl::StatusOr<LookupResult> GetFromBlock(const Segment& segment,
                                          const LookupKey& lookup) {
  COPPICE_ASSIGN_OR_RETURN(const format::SegmentReader* reader,
                           segment.GetReader());
  if (reader->trie().block_count() == 0) return LookupResult::kNotFound;
  const absl::StatusOr<uint32_t> number = reader->FindBlock(lookup.key);
  if (!number.ok()) return segment.ReportDamage(number.status());
  BlockReader blocks;
  blocks.Enter(segment, *reader);
  COPPICE_RETURN_IF_ERROR(blocks.Read(*number));
  const auto [index, found] = blocks.block().Find(lookup.key);
  if (!found) return LookupResult::kNotFound;
  if (blocks.block().is_tombstone(index)) return LookupResult::kDeleted;
  if (lookup.value != nullptr) {
    absl::Status error;
    const auto value = blocks.Value(index, lookup.key, &error);
    if (!value) return error;
    lookup.value->assign(*value);
  }
  return LookupResult::kFound;
}

absl::StatusOr<LookupResult> GetFromRun(const Run& run,
                                        const LookupKey& lookup) {
  const Segment* segment = run.SegmentAt(lookup.key);
  if (segment == nullptr) return LookupResult::kNotFound;
  const format::BloomFilter* filter = segment->filter_if_read();
  if (filter == nullptr && segment->IsFilterWorthReading()) {
    COPPICE_ASSIGN_OR_RETURN(filter, segment->GetFilter());
  }
  if (filter == nullptr || filter->MayContain(lookup.hash)) {
    absl::StatusOr<LookupResult> result = GetFromBlock(*segment, lookup);
    if (!result.ok() || *result != LookupResult::kNotFound) return result;
    if (filter == nullptr) segment->NoteBlockReadInVain();
  }
  if (segment->footer().deleted_ranges == 0) return LookupResult::kNotFound;
  COPPICE_ASSIGN_OR_RETURN(const format::SegmentReader* reader,
                           segment->GetReader());
  return format::FindRange(reader->deleted_ranges(), lookup.key) != nullptr
             ? LookupResult::kDeleted
             : LookupResult::kNotFound;
}

absl::StatusOr<LookupResult> GetFromNewest(const PinnedView& pinned,
                                           size_t run_count,
                                           const LookupKey& lookup) {
  const View& view = *pinned.view;
  for (size_t i = 0; i < view.memtables.size(); ++i) {
    if (view.memtables[i]->empty()) continue;
    const LookupResult result =
        GetFromMemtable(*view.memtables[i], pinned.ReadPointOf(i), lookup);
    if (result != LookupResult::kNotFound) return result;
  }
  for (const RunPtr& run : std::span(view.runs).first(run_count)) {
    COPPICE_ASSIGN_OR_RETURN(const LookupResult result,
                             GetFromRun(*run, lookup));
    if (result != LookupResult::kNotFound) return result;
  }
  return LookupResult::kNotFound;
}

}  // namespace

absl::StatusOr<bool> PointLookup(const PinnedView& pinned, std::string_view key,
                                 std::string* value) {
  COPPICE_ASSIGN_OR_RETURN(const LookupResult result,
                           GetFromNewest(pinned, pinned.view->runs.size(),
                                         {key, format::Hash(key), value}));
  return result == LookupResult::kFound;
}

absl::StatusOr<LookupResult> LookUpIn(const Run& run, std::string_view key) {
  return GetFromRun(run, {key, format::Hash(key), nullptr});
}

absl::StatusOr<LookupResult> LookUpInNewest(const PinnedView& pinned,
                                            size_t run_count,
                                            std::string_view key) {
  return GetFromNewest(pinned, run_count, {key, format::Hash(key), nullptr});
}

absl::StatusOr<bool> MayHold(std::span<const RunPtr> runs,
                             std::string_view key) {
  const uint64_t hash = format::Hash(key);
  for (size_t i = runs.size(); i-- > 0;) {  // The oldest run is the likeliest.
    const Segment* const segment = runs[i]->SegmentAt(key);
    if (segment == nullptr || segment->footer().puts == 0) continue;
    COPPICE_ASSIGN_OR_RETURN(const auto* filter, segment->GetFilter());
    if (filter->MayContain(hash)) return true;
  }
  return false;
}

}  // namespace coppice::engine
