#include "engine/version/segment.h"

#include "format/base/status.h"
#include "format/segment/segment_reader.h"

namespace coppice::engine {

absl::StatusOr<SegmentPtr> Segment::Open(const Folder& folder,
                                         uint64_t store_id, FileName name) {
  Path path = folder.PathOf(name);
  auto mapping = folder.handle().Map(name.ToString());
  COPPICE_RETURN_IF_ERROR(MissingIsDamage(path, mapping.status()));
  const auto summary = format::SegmentSummary::Parse((*mapping)->bytes(),
                                                     {store_id, name.number});
  COPPICE_RETURN_IF_ERROR(format::Annotate(path.string(), summary.status()));
  return SegmentPtr(
      new Segment(std::move(path), *std::move(mapping), *summary));
}

absl::Status Segment::Verify() const {
  return ReportDamage(format::VerifySegment(summary_));
}

absl::Status Segment::ReportDamage(const absl::Status& status) const {
  if (!status.ok()) found_damaged_ = true;
  return format::Annotate(path_.native(), status);
}

absl::StatusOr<const format::SegmentReader*> Segment::OpenReader() const {
  const MutexLock lock(mutex_);
  if (reader_ == nullptr) {
    auto reader = format::SegmentReader::Open(summary_);
    COPPICE_RETURN_IF_ERROR(ReportDamage(reader.status()));
    reader_ = *std::move(reader);
    ready_.store(reader_.get(), std::memory_order_release);
  }
  return reader_.get();
}

}  // namespace coppice::engine
