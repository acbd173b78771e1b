#include "engine/version/run.h"

#include <algorithm>
#include <utility>

#include "engine/base/interruption.h"
#include "format/base/check.h"

namespace coppice::engine {
namespace {

RunStats StatsOf(const SegmentList& list) {
  const format::RunSummary& summary = list.summary();
  return {.segments = list.size(),
          .puts = summary.puts,
          .tombstones = summary.tombstones,
          .deleted_ranges = summary.deleted_ranges,
          .raw_bytes = summary.raw_bytes,
          .file_bytes = summary.file_bytes(),
          .expiring_puts = summary.deadlines.count,
          .substring_index_bytes = summary.substring_index_bytes};
}

bool NeedsNames(const SegmentList& list) {
  for (size_t index = 0; index < list.size(); ++index) {
    const Segment* const segment = list.IfOpen(index);
    if (segment == nullptr || segment->file().is_read_by_name()) return true;
  }
  return false;
}

}  // namespace

Run::Run(std::vector<SegmentPtr> segments, std::string floor)
    : list_(std::move(segments), std::move(floor)),
      stats_(StatsOf(list_)),
      needs_names_(NeedsNames(list_)) {
  COPPICE_DCHECK(size() > 0);
  for (const SegmentPtr& segment : this->segments())
    COPPICE_DCHECK(segment->keyspace() == keyspace());
}

Run::Run(RunHome home, const format::RunMetadata& listed,
         format::RunSummary summary, const OpenSegments& open)
    : list_(std::move(home), listed.segments, listed.floor, std::move(summary),
            open),
      stats_(StatsOf(list_)),
      needs_names_(NeedsNames(list_)) {}

absl::Status Run::KnownDamage() const {
  // Every plan asks, so a store that has met no damage is spared the search.
  const DamageAlarm* const alarm =
      is_lazy() ? list_.home()->folder.damage_alarm().get()
                : IfOpen(0)->damage_alarm();
  if (alarm != nullptr && !alarm->was_raised()) return absl::OkStatus();
  for (size_t index = 0; index < size(); ++index) {
    const Segment* const segment = IfOpen(index);
    if (segment != nullptr && segment->found_damaged()) {
      return segment->ReportDamage(
          absl::DataLossError("damaged, so its run cannot be merged"));
    }
  }
  return list_.DamageOnOpening();
}

uint64_t Run::EstimateFileBytes(size_t index) const {
  const Segment* const segment = IfOpen(index);
  return segment != nullptr ? segment->file_bytes()
                            : stats_.file_bytes / size();
}

void Run::AddOpenSegmentsTo(OpenSegments& open) const {
  for (size_t index = 0; index < size(); ++index) {
    if (IfOpen(index) != nullptr)
      open.emplace(numbers()[index], list_.Slice(index, index + 1).front());
  }
}

absl::StatusOr<size_t> Run::SegmentsBelow(format::Limit limit) const {
  if (!limit) return size();
  return Search(size(), [limit](const Segment& segment) {
    return format::Below(segment.span().from, limit);
  });
}

absl::StatusOr<const Segment*> Run::GetSegmentAt(std::string_view key) const {
  if (is_lazy() && !span().Contains(key)) return nullptr;
  COPPICE_ASSIGN_OR_RETURN(const Segment* segment, GetSegmentNear(key));
  return Holds(*segment, key) ? segment : nullptr;
}

absl::StatusOr<std::span<const SegmentPtr>> Run::GetSegmentsIn(
    format::KeyRange range) const {
  range = range.Intersect(span());
  if (range.empty()) return std::span<const SegmentPtr>();
  COPPICE_ASSIGN_OR_RETURN(const size_t end, SegmentsBelow(range.to));
  COPPICE_ASSIGN_OR_RETURN(const size_t begin, Search(end, EndsBy{range.from}));
  return GetSlice(begin, end);
}

absl::StatusOr<std::span<const SegmentPtr>> Run::GetSlice(size_t begin,
                                                          size_t end) const {
  for (size_t index = begin; is_lazy() && index < end; ++index) {
    if (IfOpen(index) != nullptr) continue;
    if (InterruptibleRead::IsUnderWay())
      COPPICE_RETURN_IF_ERROR(CheckInterrupted());
    COPPICE_RETURN_IF_ERROR(GetSegment(index).status());
  }
  return list_.Slice(begin, end);
}

}  // namespace coppice::engine
