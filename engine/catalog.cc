#include "engine/catalog.h"

#include <memory>
#include <utility>

#include "absl/strings/str_cat.h"
#include "format/base/status.h"

namespace coppice::engine {

format::Manifest Contents::ToManifest(const StoreFiles& files) const {
  format::Manifest manifest = {.store_id = files.store_id(),
                               .writer_id = files.writer_id(),
                               .next_file_number = files.next_number(),
                               .flushed_sequence = flushed_sequence,
                               .logs = logs};
  for (const RunPtr& run : view.runs) {
    format::RunMetadata& listing = manifest.runs.emplace_back();
    listing.floor = run->floor();
    for (const SegmentPtr& segment : run->segments()) {
      listing.segments.push_back(segment->number());
    }
  }
  return manifest;
}

Catalog::Catalog(StoreFiles& files, CurrentView& current_view,
                 Contents contents, const format::Manifest& manifest)
    : files_(files),
      current_view_(current_view),
      needed_(FilesOf(manifest)),
      previous_writer_id_(manifest.writer_id) {
  Publish(std::move(contents));
}

Contents Catalog::contents() const {
  const MutexLock lock(mutex_);
  return contents_;
}

absl::Status Catalog::Commit(Edit edit) {
  const MutexLock lock(commit_mutex_);
  // Keeps what the change drops until the end: unmapping it is slow.
  const Contents before = contents();
  Contents next = before;
  edit(next);
  const format::Manifest manifest = next.ToManifest(files_);
  std::set<FileName> named = FilesOf(manifest);

  absl::Status drafted = CheckManifestIsOurs();
  if (drafted.ok()) drafted = files_.folder().DraftManifest(manifest);
  if (!drafted.ok()) {
    Discard(named, needed_);
    return drafted;
  }
  if (absl::Status installed = files_.folder().InstallDraft();
      !installed.ok()) {
    needed_.merge(named);
    in_doubt_ = true;
    return installed;
  }
  in_doubt_ = false;
  previous_writer_id_ = files_.writer_id();
  Update(edit);
  // Readers that still use these have them mapped.
  Discard(needed_, named);
  needed_ = std::move(named);
  return absl::OkStatus();
}

absl::Status Catalog::RetractFailedCommit() {
  return in_doubt_ ? Commit([](Contents&) {}) : absl::OkStatus();
}

void Catalog::Update(Edit edit) {
  const MutexLock lock(mutex_);
  Contents next = contents_;  // A copy, in case memory runs out half way.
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
  const MutexLock lock(mutex_);
  contents_ = {};
  current_view_.Publish(nullptr);
}

void Catalog::Publish(Contents contents) {
  current_view_.Publish(std::make_shared<const View>(contents.view));
  contents_ = std::move(contents);
  run_count_.store(contents_.view.runs.size(), std::memory_order_relaxed);
}

void Catalog::Discard(const std::set<FileName>& files,
                      const std::set<FileName>& except) const {
  for (const FileName& file : files) {
    if (!except.contains(file)) files_.folder().Discard(file);
  }
}

}  // namespace coppice::engine
