#include <cstdint>

#include "engine/read/block_lookup.h"
#include "engine/read/lookup_steps.h"
#include "engine/read/reads.h"
#include "format/base/checksum.h"
#include "format/base/deadline.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// How runs are read.
struct RunOptions {
  format::UnixMillis now;
  ReadCache* cache = nullptr;
};

// It is out of line, so that a get which the filters answer needs no large
// frame.
[[gnu::noinline]] absl::StatusOr<LookupResult> GetFromBlock(
    const Segment& segment, const RunOptions& options, const Lookup& lookup) {
  BlockLookup blocks(options.cache, options.now);
  if (const auto result = blocks.InRows(segment, lookup)) return *result;
  COPPICE_ASSIGN_OR_RETURN(const format::SegmentReader* reader,
                           segment.GetReader());
  if (reader->trie().block_count() == 0) return LookupResult::kNotFound;
  const absl::StatusOr<uint32_t> number = reader->FindBlock(lookup.key);
  if (!number.ok()) return segment.ReportDamage(number.status());
  return blocks.InBlock(segment, *reader, *number, lookup);
}

absl::StatusOr<LookupResult> GetFromRun(const Run& run,
                                        const RunOptions& options,
                                        const Lookup& lookup) {
  // A filter that is at hand is quicker to ask than the span.
  COPPICE_ASSIGN_OR_RETURN(const Segment* near, run.GetSegmentNear(lookup.key));
  const Segment& segment = *near;
  const format::BloomFilter* filter = segment.filter_if_read();
  bool may_have = filter == nullptr || filter->MayContain(lookup.hash);
  if ((!may_have && segment.footer().deleted_ranges == 0) ||
      !run.Holds(segment, lookup.key))
    return LookupResult::kNotFound;
  if (filter == nullptr) {
    COPPICE_ASSIGN_OR_RETURN(filter, FilterIfWorthwhile(segment));
    may_have = filter == nullptr || filter->MayContain(lookup.hash);
  }
  if (may_have) {
    absl::StatusOr<LookupResult> result =
        GetFromBlock(segment, options, lookup);
    if (!result.ok() || *result != LookupResult::kNotFound) return result;
    if (filter == nullptr) segment.NoteBlockReadInVain();
  }
  return LookUpInDeletedRanges(segment, lookup.key);
}

inline absl::StatusOr<LookupResult> GetFromRuns(RunSpan runs,
                                                const RunOptions& options,
                                                const Lookup& lookup) {
  for (const RunPtr& run : runs) {
    absl::StatusOr<LookupResult> result = GetFromRun(*run, options, lookup);
    if (!result.ok() || *result != LookupResult::kNotFound) return result;
  }
  return LookupResult::kNotFound;
}

absl::StatusOr<LookupResult> GetFromNewest(const PinnedView& pinned,
                                           size_t run_count,
                                           const Lookup& lookup) {
  for (size_t i = 0; i < pinned.memtable_count(); ++i) {
    const Memtable& memtable = pinned.memtable(i);
    const bool is_mutable = i == pinned.overlay_count();
    if (is_mutable && pinned.read_point.sequence == memtable.base_sequence())
      continue;
    // The usual case spares itself a copy of the read point.
    const auto [result, unread] =
        is_mutable ? LookUpInMemtable(memtable, pinned.read_point, lookup)
                   : LookUpInMemtable(memtable, pinned.ReadPointOf(i), lookup);
    if (result == LookupResult::kNotFound) continue;
    if (unread != nullptr)
      COPPICE_RETURN_IF_ERROR(lookup.SetValue(*unread, pinned.Under(i)));
    return result;
  }
  return GetFromRuns(pinned.runs.first(run_count), {pinned.now(), pinned.cache},
                     lookup);
}

}  // namespace

absl::StatusOr<bool> PointLookup(const PinnedView& pinned, std::string_view key,
                                 std::string* value,
                                 format::UnixMillis* deadline,
                                 ValuePart* part) {
  COPPICE_ASSIGN_OR_RETURN(
      const LookupResult result,
      GetFromNewest(pinned, pinned.runs.size(),
                    {key, format::Hash(key), value, deadline, part}));
  return result == LookupResult::kFound;
}

// NOLINTNEXTLINE(misc-no-recursion): It goes one level down for each memtable.
absl::StatusOr<bool> LookUpPart(const OlderSources& sources,
                                std::string_view key, ValuePart& part,
                                std::string& value,
                                format::UnixMillis* deadline) {
  const Lookup lookup = {key, format::Hash(key), &value, deadline, &part};
  for (OlderSources rest = sources; !rest.memtables.empty();) {
    const Memtable& memtable = *rest.memtables.front();
    rest.memtables = rest.memtables.subspan(1);
    const auto [result, unread] = LookUpInMemtable(
        memtable, memtable.CurrentReadPoint(rest.keyspace), lookup);
    if (unread != nullptr)
      COPPICE_RETURN_IF_ERROR(lookup.SetValue(*unread, rest));
    if (result != LookupResult::kNotFound)
      return result == LookupResult::kFound;
  }
  COPPICE_ASSIGN_OR_RETURN(const LookupResult result,
                           GetFromRuns(sources.runs, {.now = 0}, lookup));
  return result == LookupResult::kFound;
}

absl::StatusOr<LookupResult> LookUpIn(const Run& run, std::string_view key,
                                      format::UnixMillis now) {
  return GetFromRun(run, {now}, {key, format::Hash(key)});
}

absl::StatusOr<LookupResult> LookUpInNewest(const PinnedView& pinned,
                                            size_t run_count,
                                            std::string_view key) {
  return GetFromNewest(pinned, run_count, {key, format::Hash(key)});
}

absl::StatusOr<LookupResult> FindWhatReplaces(const PinnedView& pinned,
                                              size_t run_count,
                                              std::string_view key) {
  for (const auto& memtable : pinned.view->memtables) {
    if (memtable->Extends(pinned.keyspace(), key))
      return GetFromRuns(pinned.runs.first(run_count), {pinned.now()},
                         {key, format::Hash(key)});
  }
  return LookUpInNewest(pinned, run_count, key);
}

absl::StatusOr<bool> MayHold(std::span<const RunPtr> runs,
                             std::string_view key) {
  const uint64_t hash = format::Hash(key);
  for (size_t i = runs.size(); i-- > 0;) {  // The oldest run is the likeliest.
    COPPICE_ASSIGN_OR_RETURN(const Segment* segment,
                             runs[i]->GetSegmentAt(key));
    if (segment == nullptr || segment->footer().puts == 0) continue;
    COPPICE_ASSIGN_OR_RETURN(const auto* filter, segment->GetFilter());
    if (filter->MayContain(hash)) return true;
  }
  return false;
}

}  // namespace coppice::engine
