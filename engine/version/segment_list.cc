#include "engine/version/segment_list.h"

#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::Status OutOfPlaceError() {
  return absl::DataLossError("its keys are out of place in its run");
}

}  // namespace

absl::Status RunHome::Check(const Segment& segment,
                            std::string_view floor) const {
  if (segment.keyspace() != keyspace || (segment.features() & ~features) != 0) {
    return absl::DataLossError(
        "the manifest disagrees with its keyspace or features");
  }
  return format::Below(floor, segment.span().to) ? absl::OkStatus()
                                                 : OutOfPlaceError();
}

absl::StatusOr<SegmentPtr> OpenEvenIfRetired(const Folder& folder,
                                             uint64_t store_id,
                                             uint64_t number) {
  absl::StatusOr<SegmentPtr> segment =
      Segment::Open(folder, store_id, {FileRole::kSegment, number});
  const FileName retired = {FileRole::kRetired, number};
  if (!absl::IsDataLoss(segment.status()) ||
      absl::IsNotFound(folder.handle().InodeOf(retired.ToString()).status()))
    return segment;
  return Segment::Open(folder, store_id, retired);
}

absl::Status CheckOrder(const Segment& earlier, const Segment& later) {
  return format::Below(later.span().from, earlier.span().to) ? OutOfPlaceError()
                                                             : absl::OkStatus();
}

SegmentList::SegmentList(std::vector<SegmentPtr> segments, std::string floor)
    : segments_(std::move(segments)), floor_(std::move(floor)) {
  numbers_.reserve(segments_.size());
  for (const SegmentPtr& segment : segments_) {
    numbers_.push_back(segment->number());
    summary_.Add(segment->summary());
  }
}

SegmentList::SegmentList(RunHome home, std::vector<uint64_t> numbers,
                         std::string floor, format::RunSummary summary,
                         const OpenSegments& open)
    : segments_(numbers.size()),
      lazy_(std::make_unique<Unopened>(std::move(home), numbers.size())),
      floor_(std::move(floor)),
      numbers_(std::move(numbers)),
      summary_(std::move(summary)) {
  for (size_t index = 0; index < size() && !open.empty(); ++index) {
    const auto found = open.find(numbers_[index]);
    if (found != open.end() && CheckPlace(*found->second, index).ok())
      Keep(found->second, index);
  }
}

absl::Status SegmentList::DamageOnOpening() const {
  if (lazy_ == nullptr) return absl::OkStatus();
  const MutexLock lock(lazy_->mutex);
  return lazy_->damage;
}

absl::StatusOr<const Segment*> SegmentList::Open(size_t index) const {
  absl::StatusOr<SegmentPtr> segment = OpenFile(numbers_[index]);
  absl::Status status =
      segment.ok()
          ? format::Annotate(
                lazy_->home.folder.PathOf({FileRole::kSegment, numbers_[index]})
                    .native(),
                CheckPlace(**segment, index))
          : segment.status();
  if (status.ok()) return Keep(*std::move(segment), index);
  if (!absl::IsDataLoss(status)) return status;
  {
    const MutexLock lock(lazy_->mutex);
    if (!lazy_->damage.ok()) return status;
    lazy_->damage = status;
  }
  const auto& alarm = lazy_->home.folder.damage_alarm();
  if (alarm != nullptr) alarm->Raise(status);
  return status;
}

absl::StatusOr<SegmentPtr> SegmentList::OpenFile(uint64_t number) const {
  const RunHome& home = lazy_->home;
  return OpenEvenIfRetired(home.folder, home.store_id, number);
}

absl::Status SegmentList::CheckPlace(const Segment& segment,
                                     size_t index) const {
  COPPICE_RETURN_IF_ERROR(lazy_->home.Check(segment, floor_));
  const format::Lineage& lineage = segment.footer().lineage;
  if (segment.span().Intersect(summary_.span()) != segment.span() ||
      lineage.first_sequence < summary_.first_sequence ||
      lineage.last_sequence > summary_.last_sequence)
    return OutOfPlaceError();
  if (const Segment* before = index > 0 ? IfOpen(index - 1) : nullptr)
    COPPICE_RETURN_IF_ERROR(CheckOrder(*before, segment));
  const Segment* const after = index + 1 < size() ? IfOpen(index + 1) : nullptr;
  return after != nullptr ? CheckOrder(segment, *after) : absl::OkStatus();
}

const Segment* SegmentList::Keep(SegmentPtr segment, size_t index) const {
  const MutexLock lock(lazy_->mutex);
  if (IfOpen(index) == nullptr) {
    segments_[index] = std::move(segment);
    lazy_->is_open[index].store(true, std::memory_order_release);
  }
  return segments_[index].get();
}

}  // namespace coppice::engine
