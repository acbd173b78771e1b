#include "engine/version/segment.h"

#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<SegmentPtr> Segment::Open(const Folder& folder,
                                         uint64_t store_id, FileName name) {
  Path path = folder.PathOf(name);
  auto file = RandomAccessFile::Open(folder, name.ToString());
  COPPICE_RETURN_IF_ERROR(MissingIsDamage(path, file.status()));
  std::shared_ptr<Segment> segment(
      new Segment(std::move(path), *std::move(file)));
  const auto summary = format::SegmentSummary::Read(
      segment->file(), {store_id, name.number}, segment->span_storage_);
  if (absl::IsUnimplemented(summary.status())) {
    return format::Annotate(segment->path_.native(), summary.status());
  }
  COPPICE_RETURN_IF_ERROR(segment->ReportDamage(summary.status()));
  segment->summary_ = *summary;
  return segment;
}

bool Segment::IsFilterWorthReading() const {
  // A disk reads about this much in the time that it takes to find a block.
  constexpr uint64_t kBytesPerBlockRead = 64 * format::kKiB;
  return blocks_read_in_vain_ >=
         footer().extent(format::kFilterSection).size() / kBytesPerBlockRead;
}

absl::Status Segment::Verify() const {
  return ReportDamage(format::VerifySegment(file(), id()));
}

absl::Status Segment::ReportDamage(const absl::Status& status) const {
  if (!absl::IsDataLoss(status)) return status;
  found_damaged_ = true;
  return format::Annotate(path_.native(), status);
}

absl::StatusOr<const format::SegmentReader*> Segment::OpenReader() const {
  const MutexLock lock(mutex_);
  if (reader_ == nullptr) {
    auto reader = format::SegmentReader::Open(file(), summary_);
    COPPICE_RETURN_IF_ERROR(ReportDamage(reader.status()));
    reader_ = *std::move(reader);
    ready_reader_.store(reader_.get(), std::memory_order_release);
  }
  return reader_.get();
}

absl::StatusOr<const format::BloomFilter*> Segment::ReadFilter() const {
  const MutexLock lock(mutex_);
  if (filter_if_read() == nullptr) {
    const auto filter = summary_.ReadFilter(file(), filter_storage_);
    COPPICE_RETURN_IF_ERROR(ReportDamage(filter.status()));
    filter_ = *filter;
    ready_filter_.store(&filter_, std::memory_order_release);
  }
  return filter_if_read();
}

absl::StatusOr<const format::SubstringIndexReader*> Segment::GetSubstringIndex()
    const {
  COPPICE_ASSIGN_OR_RETURN(const format::SegmentReader* reader, GetReader());
  const MutexLock lock(mutex_);
  if (substring_index_ == nullptr) {
    auto index =
        summary_.ReadSubstringIndex(file(), reader->trie().block_count());
    COPPICE_RETURN_IF_ERROR(ReportDamage(index.status()));
    substring_index_ =
        std::make_unique<format::SubstringIndexReader>(*std::move(index));
  }
  return substring_index_.get();
}

}  // namespace coppice::engine
