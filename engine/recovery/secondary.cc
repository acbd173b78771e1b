#include "engine/recovery/secondary.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "engine/io/clean_mark.h"
#include "engine/io/membership.h"
#include "engine/recovery/manifest_check.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Returns whether `later` has the same logs as `earlier`, and perhaps more.
bool ExtendsLogs(const format::Manifest& later,
                 const format::Manifest& earlier) {
  return later.writer_id == earlier.writer_id &&
         later.flushed_sequence == earlier.flushed_sequence &&
         later.logs.size() >= earlier.logs.size() &&
         std::equal(
             earlier.logs.begin(), earlier.logs.end(), later.logs.begin(),
             [](const auto& a, const auto& b) { return a.number == b.number; });
}

}  // namespace

absl::Status ReadBesideWriter(
    const Folder& folder,
    absl::FunctionRef<absl::Status(const format::Manifest&)> read) {
  constexpr int kMaxAttempts = 1000;
  COPPICE_ASSIGN_OR_RETURN(format::Manifest manifest, folder.ReadManifest());
  for (int attempt = 0; attempt < kMaxAttempts; ++attempt) {
    absl::Status status = read(manifest);
    if (status.ok()) return status;
    COPPICE_ASSIGN_OR_RETURN(format::Manifest latest, folder.ReadManifest());
    if (latest == manifest) return status;
    manifest = std::move(latest);
  }
  return absl::UnavailableError(absl::StrCat(
      folder.path().string(), ": the store changes too fast to be read"));
}

Secondary::Secondary(const Folder& folder, const Settings& settings,
                     CurrentView& current_view)
    : settings_(settings), current_view_(current_view) {
  SetFolder(folder);
}

void Secondary::SetFolder(const Folder& folder) {
  folder_ = folder.With(settings_.options.file_access)
                .With(current_view_.damage_alarm());
  folder.handle().LetChildrenOpenAgain();
  bookmark_ = &folder.handle();
  const MutexLock lock(reports_mutex_);
  reporting_ = folder.weak_handle();
}

absl::StatusOr<Folder> Secondary::OpenFolderInChild() const {
  FolderHandle* const bookmark = bookmark_;
  if (bookmark == nullptr) return ClosedError();
  COPPICE_ASSIGN_OR_RETURN(auto handle, bookmark->OpenAgain());
  return Folder(std::move(handle));
}

std::vector<WriterStats> Secondary::ReadReports() {
  std::shared_ptr<FolderHandle> handle;
  {
    const MutexLock lock(reports_mutex_);
    handle = reporting_.lock();
  }
  return handle != nullptr ? Membership::ReportsIn(Folder(std::move(handle)))
                           : std::vector<WriterStats>();
}

absl::Status Secondary::Refresh() {
  const MutexLock lock(mutex_);
  if (!folder_) return ClosedError();
  absl::Status followed = FollowLatest();
  if (followed.ok() || !absl::IsNotFound(folder_->ExpectStore())) {
    return followed;
  }
  absl::StatusOr<Folder> successor =
      Folder::OpenStore(*settings_.file_system, folder_->path());
  if (absl::IsNotFound(successor.status())) return followed;
  COPPICE_RETURN_IF_ERROR(successor.status());
  ForgetFolder();
  SetFolder(*successor);
  return FollowLatest();
}

absl::StatusOr<Folder> Secondary::folder() {
  const MutexLock lock(mutex_);
  if (!folder_) return ClosedError();
  return *folder_;
}

absl::Status Secondary::FollowLatest() {
  return ReadBesideWriter(*folder_, [this](const format::Manifest& manifest)
                                        ABSL_NO_THREAD_SAFETY_ANALYSIS {
                                          return Follow(manifest);
                                        });
}

void Secondary::Close() {
  const MutexLock lock(mutex_);
  ForgetFolder();
}

void Secondary::ForgetFolder() {
  bookmark_ = nullptr;
  folder_.reset();
  pins_.reset();
  segments_.clear();
  opened_.reset();
  replay_.reset();
}

absl::Status Secondary::CheckManifest(const format::Manifest& manifest) {
  if (IsVouchedFor(*folder_, manifest)) return absl::OkStatus();
  COPPICE_ASSIGN_OR_RETURN(const auto present, folder_->ListFiles());
  COPPICE_RETURN_IF_ERROR(
      CheckManifestMatchesFiles(*folder_, manifest, present));
  return manifest.HasSummaries() ? folder_->ExpectFilesOf(manifest, present)
                                 : absl::OkStatus();
}

absl::Status Secondary::OpenRuns(const format::Manifest& manifest) {
  for (const RunPtr& run :
       std::exchange(opened_, {}).value_or(View()).AllRuns())
    run->AddOpenSegmentsTo(segments_);
  if (std::exchange(segments_writer_, manifest.writer_id) != manifest.writer_id)
    segments_.clear();
  if (!segments_.empty()) {
    const std::vector<uint64_t> named = manifest.SegmentNumbers();
    std::erase_if(segments_, [&named](const auto& open) {
      return !std::ranges::binary_search(named, open.first);
    });
  }
  COPPICE_ASSIGN_OR_RETURN(View view, OpenView(*folder_, manifest, segments_));
  if (view.NeedsPin()) COPPICE_RETURN_IF_ERROR(PinFiles(manifest, view));
  opened_ = std::move(view);
  return absl::OkStatus();
}

absl::Status Secondary::Follow(const format::Manifest& manifest) {
  const bool same_writer = manifest.writer_id == followed_.writer_id;
  if (replay_ == nullptr || !same_writer)
    COPPICE_RETURN_IF_ERROR(CheckManifest(manifest));
  if (!opened_ || manifest != followed_)
    COPPICE_RETURN_IF_ERROR(OpenRuns(manifest));
  // The last view could make no sense of the writes of another schema, so those
  // go to a memtable that it lacks. Each one slows reads down.
  constexpr size_t kMostMemtables = 8;
  const bool new_schema =
      manifest.schema_version() != followed_.schema_version();
  if (replay_ == nullptr || !ExtendsLogs(manifest, followed_) ||
      replay_->IsPastASealOf(manifest) ||
      (new_schema && replay_->memtables().size() >= kMostMemtables)) {
    replay_ = std::make_unique<WalReplay>(
        std::make_shared<ArenaPool>(settings_.memtable_bytes),
        settings_.memtable_bytes, manifest.flushed_sequence);
  } else if (new_schema) {
    replay_->StartMemtable();
  }
  followed_ = manifest;

  View view = opened_.value_or(View());
  COPPICE_RETURN_IF_ERROR(replay_->CatchUp(
      *folder_, manifest,
      [](const Memtable& /*full*/) { return WalReplay::WhenFull::kKeep; }));
  view.memtables = replay_->memtables();
  dropped_log_bytes_ = replay_->torn_tail().bytes;
  dropped_log_records_ = replay_->torn_tail().batches;
  Publish(std::move(view), std::max(manifest.time, replay_->time()));
  return absl::OkStatus();
}

absl::Status Secondary::PinFiles(const format::Manifest& manifest, View& view) {
  if (pins_ == nullptr) pins_ = std::make_shared<RetiredFiles>(*folder_);
  COPPICE_RETURN_IF_ERROR(
      pins_->SetPin(RetiredFiles::NumberOf(manifest), view.pin));
  if (FindCleanMark(*folder_, manifest)) return absl::OkStatus();
  COPPICE_ASSIGN_OR_RETURN(const format::Manifest latest,
                           folder_->ReadManifest());
  return latest == manifest ? absl::OkStatus()
                            : absl::UnavailableError("the store has changed");
}

void Secondary::Publish(View view, format::UnixMillis time) {
  StoreClock& clock = current_view_.clock();
  const bool has_deadlines = (view.features & format::kExpiryFeature) != 0;
  const auto reached = std::pair(view.memtables.front()->last_sequence(), time);
  const format::UnixMillis own_time = clock.AdvanceTo(time);
  current_view_.Publish(std::make_shared<const View>(std::move(view)));
  // If this handle's clock has gone back, it follows the writer, whose new keys
  // would otherwise seem to have expired.
  if (std::exchange(published_, reached) == reached || !has_deadlines) return;
  const format::UnixMillis shared_time = std::max(time, clock.Read());
  if (shared_time < own_time) clock.Rewind(own_time, shared_time);
}

}  // namespace coppice::engine
