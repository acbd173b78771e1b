#include "engine/read/reads.h"

#include <cstdint>

#include "format/base/checksum.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// What one memtable or run knows of a key.
enum class LookupResult : uint8_t { kNotFound, kDeleted, kFound };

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

absl::StatusOr<LookupResult> GetFromBlock(const format::SegmentReader& reader,
                                          const LookupKey& lookup) {
  COPPICE_ASSIGN_OR_RETURN(const uint32_t number, reader.FindBlock(lookup.key));
  format::Block block;
  COPPICE_RETURN_IF_ERROR(reader.ReadBlock(number, block));
  const auto [index, found] = block.Find(lookup.key);
  if (!found) return LookupResult::kNotFound;
  if (block.is_tombstone(index)) return LookupResult::kDeleted;
  if (lookup.value != nullptr) {
    format::ByteBuffer scratch;
    const auto value = block.Value(index, lookup.key, scratch);
    if (!value) return block.MalformedValueError();
    lookup.value->assign(*value);
  }
  return LookupResult::kFound;
}

absl::StatusOr<LookupResult> GetFromRun(const Run& run,
                                        const LookupKey& lookup) {
  const Segment* segment = run.SegmentAt(lookup.key);
  if (segment == nullptr) return LookupResult::kNotFound;
  COPPICE_ASSIGN_OR_RETURN(const format::SegmentReader* reader,
                           segment->GetReader());
  if (reader->filter().MayContain(lookup.hash) &&
      reader->trie().block_count() > 0) {
    const absl::StatusOr<LookupResult> result = GetFromBlock(*reader, lookup);
    if (!result.ok()) return segment->ReportDamage(result.status());
    if (*result != LookupResult::kNotFound) return *result;
  }
  return format::FindRange(reader->deleted_ranges(), lookup.key) != nullptr
             ? LookupResult::kDeleted
             : LookupResult::kNotFound;
}

}  // namespace

absl::StatusOr<bool> PointLookup(const PinnedView& pinned, std::string_view key,
                                 std::string* value) {
  const LookupKey lookup = {key, format::Hash(key), value};
  const View& view = *pinned.view;
  for (size_t i = 0; i < view.memtables.size(); ++i) {
    if (view.memtables[i]->empty()) continue;
    const LookupResult result =
        GetFromMemtable(*view.memtables[i], pinned.ReadPointOf(i), lookup);
    if (result != LookupResult::kNotFound)
      return result == LookupResult::kFound;
  }
  for (const RunPtr& run : view.runs) {
    COPPICE_ASSIGN_OR_RETURN(const LookupResult result,
                             GetFromRun(*run, lookup));
    if (result != LookupResult::kNotFound)
      return result == LookupResult::kFound;
  }
  return false;
}

}  // namespace coppice::engine
