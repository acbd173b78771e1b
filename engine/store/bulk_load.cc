#include "engine/store/bulk_load.h"

#include <utility>
#include <vector>

#include "engine/write/pending_write.h"
#include "format/base/status.h"
#include "format/operation.h"

namespace coppice::engine {

BulkLoad::BulkLoad(std::shared_ptr<Store> store, Primary& primary,
                   format::KeyspaceName keyspace)
    : store_(std::move(store)),
      primary_(primary),
      keyspace_(std::move(keyspace)),
      sort_(std::make_unique<ExternalSort>(primary.segment_writer,
                                           store_->settings(), primary.pool,
                                           primary.closing)) {
  ++primary_.open_loads;
}

absl::Status BulkLoad::Add(std::string_view key, std::string_view value,
                           Expiry expiry) {
  COPPICE_RETURN_IF_ERROR(CheckUsable());
  COPPICE_RETURN_IF_ERROR(format::CheckOperation({.key = key, .value = value}));
  COPPICE_ASSIGN_OR_RETURN(const bool admitted, sort_->Admits(key));
  if (!admitted) return absl::OkStatus();
  const format::Operation record = store_->clock().Put(key, value, expiry);
  while (!sort_->TryAdd(
      record, store_->settings().load_memtable_bytes / primary_.open_loads)) {
    COPPICE_RETURN_IF_ERROR(store_->KeepOpenFor([this](Primary& primary) {
      const MutexLock lock(primary.bulk_load_mutex);
      return sort_->Spill();
    }));
  }
  return absl::OkStatus();
}

absl::Status BulkLoad::CheckRepeats() {
  COPPICE_RETURN_IF_ERROR(CheckUsable());
  return store_->KeepOpenFor([this](Primary& primary) {
    const MutexLock lock(primary.bulk_load_mutex);
    return sort_->CheckRepeats();
  });
}

absl::Status BulkLoad::Commit() {
  COPPICE_RETURN_IF_ERROR(CheckUsable());
  absl::Status committed =
      store_->KeepOpenFor([this](Primary& primary) -> absl::Status {
        const MutexLock lock(primary.bulk_load_mutex);
        const format::IndexedFields fields =
            primary.catalog.view()->IndexedFieldsOf(keyspace_.id);
        COPPICE_ASSIGN_OR_RETURN(const RunPtr run,
                                 sort_->Finish(keyspace_, fields));
        End();
        if (run != nullptr) return Ingest(*run);
        COPPICE_RETURN_IF_ERROR(
            primary.catalog.CheckKeyspaces(NamedAmong(keyspace_)));
        return primary.writer.Sync();
      });
  End();
  return committed;
}

absl::Status BulkLoad::CheckUsable() const {
  if (fork_guard().inherited()) return ForkGuard::InheritedError();
  if (sort_ == nullptr) {
    return absl::FailedPreconditionError("the bulk load has ended");
  }
  return primary_.closing ? ClosedError() : absl::OkStatus();
}

absl::Status BulkLoad::Ingest(const Run& run) {
  // Once the catalog has been given the segments, it removes them on failure.
  bool handed_over = false;
  primary_.writer.WaitForPlace();
  absl::Status ingested = primary_.writer.Ingest(
      keyspace_, run.deadlines().earliest, [&](uint64_t sequence) {
        absl::StatusOr<RunPtr> stamped = Stamp(run, sequence);
        handed_over = stamped.ok();
        return stamped;
      });
  if (!handed_over) primary_.segment_writer.Discard(run.segments());
  COPPICE_RETURN_IF_ERROR(ingested);
  committed_keys_ = run.stats().puts;
  // The load is committed whatever comes of this. The background task tries
  // again, and reports what fails.
  primary_.compactor.PayForLoad(keyspace_.id, run.stats().raw_bytes)
      .IgnoreError();
  primary_.compactor.NoteNewRun();
  return absl::OkStatus();
}

absl::StatusOr<RunPtr> BulkLoad::Stamp(const Run& run,
                                       uint64_t sequence) const {
  const Folder& folder = primary_.files->folder();
  const uint64_t store_id = primary_.files->store_id();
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

void BulkLoad::End() {
  if (sort_ != nullptr) --primary_.open_loads;
  sort_.reset();
}

}  // namespace coppice::engine
