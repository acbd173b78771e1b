#include "engine/catalog/catalog.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "engine/read/expiring_keys.h"
#include "format/base/check.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

void CheckInvariants(const StoreState& state) {
  // The memtables take up the history exactly where the runs leave off.
  const auto& memtables = state.view.memtables;
  COPPICE_DCHECK(memtables.size() == 1 || memtables.size() == 2);
  COPPICE_DCHECK(memtables.back()->base_sequence() == state.flushed_sequence);
  COPPICE_DCHECK(memtables.size() == 1 || memtables[0]->base_sequence() ==
                                              memtables[1]->last_sequence());

  // Sealed logs come before the others.
  for (size_t i = 1; i < state.logs.size(); ++i) {
    COPPICE_DCHECK(state.logs[i - 1].number < state.logs[i].number);
    COPPICE_DCHECK(state.logs[i - 1].sealed() || !state.logs[i].sealed());
  }

  std::set<uint64_t> numbers;
  for (const RunPtr& run : state.view.AllRuns()) {
    COPPICE_DCHECK((run->features() & ~state.view.features) == 0);
    for (const SegmentPtr& segment : run->segments()) {
      const bool listed_once = numbers.insert(segment->number()).second;
      COPPICE_DCHECK(listed_once);
    }
  }
}

std::vector<format::RunMetadata> MetadataOf(const std::vector<RunPtr>& runs) {
  std::vector<format::RunMetadata> all;
  for (const RunPtr& run : runs) {
    format::RunMetadata& metadata = all.emplace_back();
    metadata.floor = run->floor();
    for (const SegmentPtr& segment : run->segments()) {
      metadata.segments.push_back(segment->number());
    }
  }
  return all;
}

}  // namespace

format::Manifest StoreState::ToManifest(const StoreFiles& files) const {
  format::Manifest manifest = {
      .store_id = files.store_id(),
      .writer_id = files.writer_id(),
      .next_file_number = files.next_number(),
      .flushed_sequence = flushed_sequence,
      .logs = logs,
      .runs = MetadataOf(view.keyspaces.front().runs),
      .features = view.features | format::kTimelineFeature,
      .next_keyspace_id = view.next_keyspace_id,
      .indexed_fields = view.keyspaces.front().indexed_fields,
      .generation = generation,
      .time = time};
  for (const KeyspaceRuns& keyspace : std::span(view.keyspaces).subspan(1)) {
    manifest.keyspaces.push_back(
        {keyspace.name, MetadataOf(keyspace.runs), keyspace.indexed_fields});
  }
  return manifest;
}

Catalog::Catalog(StoreFiles& files, CurrentView& current_view, StoreState state,
                 const format::Manifest& manifest, DroppedWrites& dropped)
    : files_(files),
      current_view_(current_view),
      dropped_(dropped),
      recorded_next_number_(manifest.next_file_number),
      recorded_time_(manifest.time),
      generation_(manifest.generation),
      previous_writer_id_(manifest.writer_id) {
  for (const auto& listed : {FilesOf(manifest), dropped.files()}) {
    for (const FileName& file : listed)
      live_files_.emplace(file, file.number + 1);
  }
  PinFiles(state, manifest);
  clock().AdvanceTo(state.time);
  Publish(std::move(state));
}

StoreState Catalog::state() const {
  const MutexLock lock(mutex_);
  return state_;
}

std::shared_ptr<const View> Catalog::view() const {
  const MutexLock lock(mutex_);
  return published_;
}

absl::Status Catalog::CheckKeyspaces(
    std::span<const format::KeyspaceName> names) const {
  const MutexLock lock(mutex_);
  for (const format::KeyspaceName& name : names) {
    if (state_.view.Find(name.id) == nullptr) return DroppedError(name.name);
  }
  return absl::OkStatus();
}

absl::Status Catalog::Commit(Edit edit, std::span<const RunPtr> offered) {
  const MutexLock lock(commit_mutex_);
  COPPICE_ASSIGN_OR_RETURN(const auto manifest, Install(edit, offered));
  const std::set<FileName> named = FilesOf(manifest);
  std::erase_if(live_files_, [&](const auto& live) {
    const auto& [file, begin] = live;
    if (named.contains(file)) return false;
    files_.retired().Retire(file, {begin, RetiredFiles::NumberOf(manifest)});
    return true;
  });
  files_.retired().Sweep();
  return absl::OkStatus();
}

absl::StatusOr<format::Manifest> Catalog::Install(
    Edit edit, std::span<const RunPtr> offered) {
  // This keeps what the change drops alive until the end, since unmapping it is
  // too slow to do under mutex_.
  const StoreState before = state();
  StoreState next = before;
  edit(next);
  next.generation = ++generation_;
  next.time = clock().Latest();
  format::Manifest manifest = next.ToManifest(files_);
  PinFiles(next, manifest);
  const std::set<FileName> named = FilesOf(manifest);
  std::set<FileName> taken = named;
  for (const RunPtr& run : offered) {
    for (const SegmentPtr& segment : run->segments())
      taken.insert({FileRole::kSegment, segment->number()});
  }

  absl::Status drafted = Draft(manifest);
  // A commit that frees files may borrow the disk's reserve.
  FolderHandle& folder = files_.folder().handle();
  const bool borrows =
      absl::IsResourceExhausted(drafted) &&
      !std::ranges::includes(named, live_files_, {}, {},
                             &std::pair<const FileName, uint64_t>::first);
  const absl::Cleanup repay = [&] {
    if (borrows) folder.SetReserve(kReserveBytes);
  };
  if (borrows) {
    folder.SetReserve(0);
    drafted = Draft(manifest);
  }
  if (!drafted.ok()) {
    for (const FileName& file : taken) {
      if (!live_files_.contains(file)) files_.folder().Discard(file);
    }
    return drafted;
  }
  for (const FileName& file : taken)
    live_files_.try_emplace(file, RetiredFiles::NumberOf(manifest));
  absl::Status installed = files_.folder().InstallDraft();
  failures_.Set(Failure::kManifest, installed);
  COPPICE_RETURN_IF_ERROR(installed);
  previous_writer_id_ = files_.writer_id();
  recorded_next_number_ = manifest.next_file_number;
  recorded_time_ = manifest.time;
  Update([&](StoreState& state) {
    edit(state);
    state.view.pin = next.view.pin;
  });
  return manifest;
}

void Catalog::PinFiles(StoreState& state,
                       const format::Manifest& manifest) const {
  state.view.pin.reset();
  // Only a snapshot that outlasts this handle needs other processes to see it.
  if (state.view.NeedsPin())
    files_.retired()
        .SetPin(RetiredFiles::NumberOf(manifest), state.view.pin)
        .IgnoreError();
}

absl::Status Catalog::Draft(const format::Manifest& manifest) {
  COPPICE_RETURN_IF_ERROR(CheckManifestIsOurs());
  COPPICE_RETURN_IF_ERROR(dropped_.Keep(files_.folder()));
  return files_.folder().DraftManifest(manifest);
}

absl::Status Catalog::RetractFailedCommit() {
  return failures_.Has(Failure::kManifest) ? Commit([](StoreState&) {})
                                           : absl::OkStatus();
}

absl::Status Catalog::RecordFileNumbers() {
  if (recorded_next_number_ == files_.next_number()) return absl::OkStatus();
  return Commit([](StoreState&) {});
}

absl::Status Catalog::RecordTime() {
  COPPICE_ASSIGN_OR_RETURN(PinnedView present, Pin());
  if (!MayHaveExpiredSince(std::move(present), recorded_time_))
    return absl::OkStatus();
  return Commit([](StoreState&) {});
}

absl::StatusOr<bool> Catalog::Rewind(format::UnixMillis from,
                                     format::UnixMillis to) {
  {
    // A commit that is under way has the later time, and would pass for ours.
    const MutexLock lock(commit_mutex_);
    if (!clock().Rewind(from, to)) return false;
    failures_.Set(Failure::kManifest,
                  absl::UnknownError("its time is too late"));
  }
  COPPICE_RETURN_IF_ERROR(RetractFailedCommit());
  return true;
}

void Catalog::Update(Edit edit) {
  const MutexLock lock(mutex_);
  StoreState next = state_;  // It edits a copy, in case memory runs out.
  edit(next);
  Publish(std::move(next));
}

absl::Status Catalog::CheckFilesArePresent() {
  const MutexLock lock(commit_mutex_);
  const Folder& folder = files_.folder();
  COPPICE_RETURN_IF_ERROR(folder.handle().CheckExists());
  COPPICE_RETURN_IF_ERROR(CheckManifestIsOurs());
  COPPICE_ASSIGN_OR_RETURN(const format::Manifest manifest,
                           folder.ReadManifest());
  for (const FileName& file : FilesOf(manifest)) {
    COPPICE_RETURN_IF_ERROR(
        MissingIsDamage(folder.PathOf(file),
                        folder.handle().InodeOf(file.ToString()).status()));
  }
  return absl::OkStatus();
}

absl::Status Catalog::CheckManifestIsOurs() const {
  const absl::StatusOr<format::Manifest> found = files_.folder().ReadManifest();
  // A missing or damaged manifest is nobody's, and a commit mends it.
  if (absl::IsDataLoss(found.status())) return absl::OkStatus();
  COPPICE_RETURN_IF_ERROR(found.status());
  if (found->writer_id == files_.writer_id() ||
      found->writer_id == previous_writer_id_) {
    return absl::OkStatus();
  }
  return absl::FailedPreconditionError(
      absl::StrCat(files_.folder().path().string(),
                   ": the store's files were replaced while it was open"));
}

void Catalog::Close() {
  {
    const MutexLock lock(mutex_);
    state_ = {};
    published_ = std::make_shared<const View>();
    current_view_.Publish(nullptr);
  }
  files_.retired().Close();
}

void Catalog::Publish(StoreState state) {
  if (format::kDebugChecks) CheckInvariants(state);
  auto view = std::make_shared<const View>(state.view);
  current_view_.Publish(view);
  published_ = std::move(view);
  state_ = std::move(state);
  features_ = state_.view.features;
  schema_version_ = state_.view.schema_version();
}

}  // namespace coppice::engine
