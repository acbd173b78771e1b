#include "engine/maintenance/salvage.h"

#include <algorithm>
#include <optional>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "engine/base/interruption.h"
#include "engine/read/merging_iterator.h"
#include "engine/version/segment.h"
#include "format/base/checksum.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

std::string Quoted(const std::optional<std::string>& key,
                   const char* otherwise) {
  constexpr size_t kMaxBytes = 80;
  if (!key) return otherwise;
  return absl::StrCat("\"", absl::CHexEscape(key->substr(0, kMaxBytes)),
                      key->size() > kMaxBytes ? "\"..." : "\"");
}

// Returns the keys in which the segment can hide those of older runs.
format::KeyRange ReachOf(const format::SegmentSalvager& segment,
                         const SegmentPlace& place) {
  return segment.Span()
      .value_or(format::KeyRange())
      .Intersect({.from = place.floor});
}

bool HasOlderKeys(const format::SegmentSalvager& segment,
                  const SegmentPlace& place) {
  const format::KeyRange reach = ReachOf(segment, place);
  return std::ranges::any_of(place.older_runs, [&reach](const RunPtr& run) {
    return !run->SegmentsIn(reach).empty();
  });
}

// Calls visit(entries) on each put that shows within `range` of the runs.
template <typename Visitor>
absl::Status ForEachPut(std::span<const RunPtr> runs,
                        const format::KeyRange& range, Visitor visit) {
  const InterruptibleRead interruptible;
  const auto entries = MergeIterators(NewIterators(runs, {.bounds = range}));
  if (entries == nullptr) return absl::OkStatus();
  for (entries->Seek(range.from); entries->valid(); entries->Advance()) {
    if (!entries->is_tombstone()) COPPICE_RETURN_IF_ERROR(visit(*entries));
  }
  return entries->status();
}

}  // namespace

void Salvager::NoteUnknownKeys(std::string_view loss) {
  report_.older_values_may_show = true;
  Note(absl::StrCat(std::string(loss), ", so older values may show"));
}

absl::StatusOr<std::vector<RunPtr>> Salvager::SalvageSegment(
    FileName name, const format::SegmentSalvager& segment,
    const SegmentPlace& place) {
  format::Lineage lineage = segment.lineage().value_or(format::Lineage());
  lineage = {format::Origin::kCompaction, lineage.first_sequence,
             lineage.last_sequence};
  RunCollector salvaged(output_, lineage);
  if (const auto ranges = segment.DeletedRanges()) {
    for (const format::KeyRange& range : *ranges) {
      COPPICE_RETURN_IF_ERROR(salvaged.Add(
          place.keyspace, format::DeleteRange(range.from, range.to)));
    }
  } else if (HasOlderKeys(segment, place)) {
    NoteUnknownKeys(
        absl::StrCat(name.ToString(), ": any ranges that it deleted are lost"));
  }
  uint64_t entries = 0;
  const auto keep = [&](const format::Block& /*block*/, std::string_view key,
                        format::MaybeValue value, format::UnixMillis deadline) {
    ++entries;
    return salvaged.Add(place.keyspace,
                        format::PutOrDelete(key, value, deadline));
  };
  COPPICE_ASSIGN_OR_RETURN(const auto gaps, segment.ReadEntries(keep));

  Note(absl::StrCat(name.ToString(), ": salvaged ", entries, " entries"));
  for (const format::SegmentSalvager::Gap& gap : gaps) {
    Note(absl::StrCat(name.ToString(), ": keys between ",
                      Quoted(gap.after, "its start"), " and ",
                      Quoted(gap.before, "its end"), " may be lost"));
  }
  if (!gaps.empty() && HasOlderKeys(segment, place)) {
    COPPICE_RETURN_IF_ERROR(
        HideOlderEntries(name, segment, place, gaps, salvaged));
  }
  return salvaged.Finish();
}

absl::Status Salvager::HideOlderEntries(
    FileName name, const format::SegmentSalvager& segment,
    const SegmentPlace& place,
    std::span<const format::SegmentSalvager::Gap> gaps,
    RunCollector& salvaged) {
  // A filter without probes would hide every key in a gap. Without the span, a
  // gap at either end would reach over the other segments of the run.
  const std::optional<format::BloomFilter> filter = segment.Filter();
  const bool has_open_gap = !gaps.front().after || !gaps.back().before;
  if (!filter || filter->probes() == 0 || (has_open_gap && !segment.Span())) {
    NoteUnknownKeys(absl::StrCat(
        name.ToString(), ": nothing tells which of those keys it held"));
    return absl::OkStatus();
  }
  // They pass for a load that was not committed, which no later repair takes
  // in.
  const format::Lineage outside_the_store = {.origin = format::Origin::kLoad};
  RunCollector hidden(output_, outside_the_store);
  uint64_t count = 0;
  const auto hide = [&](InternalIterator& entry) -> absl::Status {
    if (!filter->MayContain(format::Hash(entry.key()))) return absl::OkStatus();
    ++count;
    const std::string_view value = entry.Value();
    COPPICE_RETURN_IF_ERROR(entry.status());
    const format::UnixMillis deadline = entry.Deadline();
    COPPICE_RETURN_IF_ERROR(entry.status());
    COPPICE_RETURN_IF_ERROR(hidden.Add(
        place.keyspace, format::PutOrDelete(entry.key(), value, deadline)));
    return salvaged.Add(place.keyspace,
                        format::PutOrDelete(entry.key(), std::nullopt));
  };
  const format::KeyRange reach = ReachOf(segment, place);
  for (const format::SegmentSalvager::Gap& gap : gaps) {
    const std::string from = gap.after ? format::KeyAfter(*gap.after) : "";
    COPPICE_RETURN_IF_ERROR(ForEachPut(
        place.older_runs, reach.Intersect({from, gap.before}), hide));
  }

  COPPICE_ASSIGN_OR_RETURN(const std::vector<RunPtr> runs, hidden.Finish());
  std::vector<std::string> files;
  for (const RunPtr& run : runs) {
    for (const SegmentPtr& written : run->segments()) {
      hidden_files_.push_back({FileRole::kSegment, written->number()});
      files.push_back(hidden_files_.back().ToString());
    }
  }
  if (count > 0) {
    Note(absl::StrCat(name.ToString(), ": it may have changed ", count,
                      " older keys there; they are absent now, and their older "
                      "values are set aside in ",
                      absl::StrJoin(files, ", ")));
  }
  return absl::OkStatus();
}

}  // namespace coppice::engine
