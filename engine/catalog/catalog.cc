#include "engine/catalog/catalog.h"

#include <algorithm>
#include <memory>
#include <set>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "engine/io/clean_mark.h"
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
    for (const uint64_t number : run->numbers()) {
      const bool listed_once = numbers.insert(number).second;
      COPPICE_DCHECK(listed_once);
    }
  }
}

// A summary holds two keys, and long ones could swell a manifest past its
// limit.
bool IsSummaryShort(const Run& run) {
  constexpr size_t kKeyBytesPerSegment = 512;
  const format::KeyRange span = run.summary().span();
  return span.from.size() + span.to.value_or("").size() <=
         kKeyBytesPerSegment * run.size();
}

std::vector<format::RunMetadata> MetadataOf(RunSpan runs, bool with_summaries) {
  std::vector<format::RunMetadata> all;
  for (const RunPtr& run : runs) {
    all.push_back({run->floor(), run->numbers()});
    if (with_summaries && IsSummaryShort(*run))
      all.back().summary = run->summary();
  }
  return all;
}

}  // namespace

format::Manifest StoreState::ToManifest(const StoreFiles& files,
                                        const Settings& settings) const {
  size_t segments = 0;
  for (const RunPtr& run : view.AllRuns()) segments += run->size();
  const bool is_large = segments > settings.most_eager_segments;
  format::Manifest manifest = {
      .store_id = files.store_id(),
      .writer_id = files.writer_id(),
      .next_file_number = files.next_number(),
      .flushed_sequence = flushed_sequence,
      .logs = logs,
      .runs = MetadataOf(view.keyspaces.front().runs, is_large),
      .features = view.features | format::kTimelineFeature |
                  (is_large ? format::kRunSummariesFeature : 0),
      .next_keyspace_id = view.next_keyspace_id,
      .indexed_fields = view.keyspaces.front().indexed_fields,
      .generation = generation,
      .time = time};
  for (const KeyspaceRuns& keyspace : std::span(view.keyspaces).subspan(1)) {
    manifest.keyspaces.push_back({keyspace.name,
                                  MetadataOf(keyspace.runs, is_large),
                                  keyspace.indexed_fields});
  }
  return manifest;
}

Catalog::Catalog(StoreFiles& files, CurrentView& current_view, StoreState state,
                 format::Manifest manifest, DroppedWrites& dropped,
                 const Settings& settings)
    : files_(files),
      current_view_(current_view),
      dropped_(dropped),
      settings_(settings),
      recorded_next_number_(manifest.next_file_number),
      recorded_time_(manifest.time),
      generation_(manifest.generation),
      previous_writer_id_(manifest.writer_id),
      live_files_({}, {}) {
  PinFiles(state, manifest);
  live_files_ = LiveFiles(std::move(manifest), dropped.files());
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
  live_files_.KeepOnly(manifest, files_.retired());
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
  format::Manifest manifest = next.ToManifest(files_, settings_);
  PinFiles(next, manifest);
  const std::vector<FileName> named = FilesOf(manifest);
  std::vector<FileName> taken = named;
  for (const RunPtr& run : offered) {
    for (const uint64_t number : run->numbers()) {
      if (!Contains(named, {FileRole::kSegment, number}))
        taken.push_back({FileRole::kSegment, number});
    }
  }
  if (taken.size() > named.size()) std::ranges::sort(taken);
  const std::vector<FileName> added = live_files_.NewAmong(taken);

  absl::Status drafted = Draft(manifest);
  // A commit that frees files may borrow the disk's reserve.
  FolderHandle& folder = files_.folder().handle();
  const bool borrows =
      absl::IsResourceExhausted(drafted) && !live_files_.AllBut(named).empty();
  const absl::Cleanup repay = [&] {
    if (borrows) folder.SetReserve(kReserveBytes);
  };
  if (borrows) {
    folder.SetReserve(0);
    drafted = Draft(manifest);
  }
  if (!drafted.ok()) {
    for (const FileName& file : added) files_.folder().Discard(file);
    return drafted;
  }
  live_files_.Add(added, manifest);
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
  if (manifest.HasSummaries()) SetWriterVouches(folder(), true);
  state.view.pin.reset();
  // Only a snapshot that outlasts this handle needs other processes to see it.
  if (state.view.NeedsPin())
    files_.retired()
        .SetPin(RetiredFiles::NumberOf(manifest), state.view.pin)
        .IgnoreError();
}

absl::Status Catalog::Draft(const format::Manifest& manifest) {
  COPPICE_RETURN_IF_ERROR(CheckManifestIsOurs());
  COPPICE_RETURN_IF_ERROR(files_.BeginChange());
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

absl::Status Catalog::CheckAndMarkFiles() {
  const MutexLock lock(commit_mutex_);
  const Folder& folder = files_.folder();
  COPPICE_RETURN_IF_ERROR(folder.handle().CheckExists());
  COPPICE_RETURN_IF_ERROR(CheckManifestIsOurs());
  if (files_.is_marked_clean()) return absl::OkStatus();
  COPPICE_ASSIGN_OR_RETURN(const format::Manifest manifest,
                           folder.ReadManifest());
  COPPICE_ASSIGN_OR_RETURN(const auto present, folder.ListFiles());
  COPPICE_RETURN_IF_ERROR(folder.ExpectFilesOf(manifest, present));
  MarkIfClean(folder, manifest, present);
  return absl::OkStatus();
}

absl::Status Catalog::CheckManifestIsOurs() const {
  const auto is_ours = [this](uint64_t id) ABSL_NO_THREAD_SAFETY_ANALYSIS {
    return id == files_.writer_id() || id == previous_writer_id_;
  };
  // The first bytes mostly settle it.
  const auto begins_as_ours = [&](const char* name) {
    const auto start = files_.folder().ReadStart(
        name, format::Manifest::kBytesThroughWriterId);
    return start.ok() && is_ours(format::Manifest::UncheckedWriterId(*start));
  };
  if (begins_as_ours(kManifestName) && begins_as_ours(kManifestCopyName))
    return absl::OkStatus();
  const absl::StatusOr<format::Manifest> found = files_.folder().ReadManifest();
  // A missing or damaged manifest is nobody's, and a commit mends it.
  if (absl::IsDataLoss(found.status())) return absl::OkStatus();
  COPPICE_RETURN_IF_ERROR(found.status());
  if (is_ours(found->writer_id)) return absl::OkStatus();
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
  SetWriterVouches(folder(), false);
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
