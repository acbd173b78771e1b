#include "engine/write/load.h"

#include <utility>
#include <vector>

#include "format/base/status.h"
#include "format/operation.h"

namespace coppice::engine {

Load::Load(std::shared_ptr<Store> store, WriteSide& side)
    : store_(std::move(store)),
      side_(side),
      sort_(std::make_unique<ExternalSort>(
          side.segment_writer, store_->settings(), side.pool, side.closing)) {
  ++side_.open_loads;
}

absl::Status Load::Add(std::string_view key, std::string_view value) {
  COPPICE_RETURN_IF_ERROR(CheckUsable());
  COPPICE_RETURN_IF_ERROR(format::CheckOperation({.key = key, .value = value}));
  while (!sort_->TryAdd(
      key, value, store_->settings().load_table_bytes / side_.open_loads)) {
    COPPICE_RETURN_IF_ERROR(store_->KeepOpenFor([this](WriteSide& side) {
      const MutexLock turn(side.load_turn);
      return sort_->Spill();
    }));
  }
  return absl::OkStatus();
}

absl::Status Load::Commit() {
  COPPICE_RETURN_IF_ERROR(CheckUsable());
  absl::Status committed =
      store_->KeepOpenFor([this](WriteSide& side) -> absl::Status {
        const MutexLock turn(side.load_turn);
        COPPICE_ASSIGN_OR_RETURN(const RunPtr run, sort_->Finish());
        End();
        return run == nullptr ? side.writer.Sync() : Ingest(*run);
      });
  End();
  return committed;
}

absl::Status Load::CheckUsable() const {
  if (fork_guard().inherited()) return ForkGuard::Refusal();
  if (sort_ == nullptr) {
    return absl::FailedPreconditionError("the bulk load has ended");
  }
  return side_.closing ? ClosedError() : absl::OkStatus();
}

absl::Status Load::Ingest(const Run& run) {
  bool handed_over = false;
  absl::Status ingested = side_.writer.Ingest([&](uint64_t sequence) {
    absl::StatusOr<RunPtr> stamped = Stamp(run, sequence);
    handed_over = stamped.ok();
    return stamped;
  });
  if (!handed_over) side_.segment_writer.Discard(run.segments());
  if (ingested.ok()) committed_keys_ = run.stats().puts;
  side_.compactor.task().Wake();
  return ingested;
}

absl::StatusOr<RunPtr> Load::Stamp(const Run& run, uint64_t sequence) const {
  const Folder& folder = side_.files->folder();
  const uint64_t store_id = side_.files->store_id();
  std::vector<SegmentPtr> stamped;
  for (const SegmentPtr& segment : run.segments()) {
    const FileName name = {FileRole::kSegment, segment->number()};
    format::SegmentFooter footer = segment->footer();
    footer.lineage = {
        .origin = format::Origin::kLoad,
        .first_sequence = sequence,
        .last_sequence = sequence,
        .load_segments = static_cast<uint32_t>(run.segments().size())};
    COPPICE_RETURN_IF_ERROR(
        folder.handle().Overwrite(name.ToString(), footer.offset(),
                                  footer.Encode({store_id, name.number})));
    COPPICE_ASSIGN_OR_RETURN(stamped.emplace_back(),
                             Segment::Open(folder, store_id, name));
  }
  return std::make_shared<const Run>(std::move(stamped));
}

void Load::End() {
  if (sort_ != nullptr) --side_.open_loads;
  sort_.reset();
}

}  // namespace coppice::engine
