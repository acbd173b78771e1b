#include "engine/version/run.h"

#include <algorithm>
#include <utility>

#include "format/base/check.h"

namespace coppice::engine {

Run::Run(std::vector<SegmentPtr> segments, std::string floor)
    : segments_(std::move(segments)), floor_(std::move(floor)) {
  COPPICE_DCHECK(!segments_.empty());
  for (const SegmentPtr& segment : segments_) {
    const format::SegmentFooter& footer = segment->footer();
    first_sequence_ = std::min(first_sequence_, footer.lineage.first_sequence);
    last_sequence_ = std::max(last_sequence_, footer.lineage.last_sequence);
    ++stats_.segments;
    stats_.puts += footer.puts;
    stats_.tombstones += footer.tombstones;
    stats_.deleted_ranges += footer.deleted_ranges;
    stats_.raw_bytes += footer.raw_bytes;
    stats_.file_bytes += segment->file_bytes();
    stats_.expiring_puts += segment->deadlines().count;
    stats_.substring_index_bytes += footer.extent(format::kIndexSection).size();
    deadlines_.Add(segment->deadlines());
    has_segment_read_by_name_ |= segment->file().is_read_by_name();
    features_ |= segment->features();
    COPPICE_DCHECK(segment->keyspace() == keyspace());
  }
}

absl::Status Run::KnownDamage() const {
  for (const SegmentPtr& segment : segments_) {
    if (segment->found_damaged()) {
      return segment->ReportDamage(
          absl::DataLossError("damaged, so its run cannot be merged"));
    }
  }
  return absl::OkStatus();
}

size_t Run::FirstSegmentReaching(std::string_view key) const {
  return std::partition_point(segments_.begin(), segments_.end(),
                              [key](const SegmentPtr& segment) {
                                return !format::Below(key, segment->span().to);
                              }) -
         segments_.begin();
}

size_t Run::SegmentsBelow(format::Limit limit) const {
  return std::partition_point(segments_.begin(), segments_.end(),
                              [limit](const SegmentPtr& segment) {
                                return format::Below(segment->span().from,
                                                     limit);
                              }) -
         segments_.begin();
}

const Segment* Run::SegmentAt(std::string_view key) const {
  const Segment& segment = SegmentNear(key);
  return Holds(segment, key) ? &segment : nullptr;
}

std::span<const SegmentPtr> Run::SegmentsIn(format::KeyRange range) const {
  range = range.Intersect({.from = floor_});
  if (range.empty()) return {};
  return std::span(segments_)
      .first(SegmentsBelow(range.to))
      .subspan(FirstSegmentReaching(range.from));
}

}  // namespace coppice::engine
