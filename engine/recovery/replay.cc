#include "engine/recovery/replay.h"

#include <utility>

#include "engine/io/log_reader.h"
#include "format/status_macros.h"

namespace coppice::engine {

absl::StatusOr<std::vector<RunPtr>> OpenRuns(const Folder& folder,
                                             const format::Manifest& manifest,
                                             OpenSegments& open) {
  std::vector<RunPtr> runs;
  for (const format::RunListing& listing : manifest.runs) {
    std::vector<SegmentPtr> segments;
    for (const uint64_t number : listing.segments) {
      SegmentPtr& segment = open[number];
      if (segment == nullptr) {
        COPPICE_ASSIGN_OR_RETURN(segment,
                                 Segment::Open(folder, manifest.store_id,
                                               {FileRole::kSegment, number}));
      }
      if (format::Below(segment->span().from,
                        segments.empty() ? "" : segments.back()->span().to) ||
          !format::Below(listing.floor, segment->span().to)) {
        return segment->Blame(
            absl::DataLossError("its keys are out of place in its run"));
      }
      segments.push_back(segment);
    }
    runs.push_back(
        std::make_shared<const Run>(std::move(segments), listing.floor));
  }
  return runs;
}

Replay::Replay(std::shared_ptr<ArenaPool> pool, size_t memtable_bytes,
               uint64_t flushed_sequence)
    : pool_(std::move(pool)),
      memtable_bytes_(memtable_bytes),
      memtables_{std::make_shared<Memtable>(pool_, memtable_bytes,
                                            flushed_sequence)} {}

absl::Status Replay::CatchUp(const Folder& folder,
                             const format::Manifest& manifest, OnFull on_full) {
  // All are opened first, before a writer elsewhere can flush and remove them.
  std::vector<LogReader> readers;
  for (const format::LogListing& log : manifest.logs) {
    COPPICE_ASSIGN_OR_RETURN(
        LogReader reader,
        LogReader::Open(folder, manifest.store_id, log, offsets_[log.number]));
    readers.push_back(std::move(reader));
  }
  for (size_t i = 0; i < readers.size(); ++i) {
    LogReader reader = std::move(readers[i]);
    uint64_t& offset = offsets_[manifest.logs[i].number];
    if (offset == 0) {
      COPPICE_RETURN_IF_ERROR(
          reader.ExpectToFollow(memtables_.front()->last_sequence()));
    }
    while (true) {
      COPPICE_ASSIGN_OR_RETURN(const auto batch, reader.Next());
      if (batch) COPPICE_RETURN_IF_ERROR(Apply(*batch, on_full));
      offset = reader.offset();
      if (!batch) break;
    }
    COPPICE_ASSIGN_OR_RETURN(dropped_bytes_, reader.DroppedBytes());
  }
  return absl::OkStatus();
}

absl::Status Replay::Apply(const format::Batch& batch, OnFull on_full) {
  const Memtable& current = *memtables_.front();
  absl::StatusOr<Full> action = Full::kOverfill;
  if (!current.HasRoomFor(batch.bytes.size(), batch.count)) {
    action = current.empty() ? Full::kDrop : on_full(current);
  }
  COPPICE_RETURN_IF_ERROR(action.status());
  if (*action != Full::kOverfill) {
    auto next = std::make_shared<Memtable>(
        pool_, memtable_bytes_, current.last_sequence(), batch.count);
    if (*action == Full::kDrop) memtables_.erase(memtables_.begin());
    memtables_.insert(memtables_.begin(), std::move(next));
  }
  memtables_.front()->Apply(batch);
  return absl::OkStatus();
}

}  // namespace coppice::engine
