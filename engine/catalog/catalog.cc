#include "engine/catalog/catalog.h"

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "engine/catalog/follower.h"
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

}  // namespace

Catalog::Catalog(StoreFiles& files, CurrentView& current_view, StoreState state,
                 format::Manifest manifest, DroppedWrites& dropped,
                 const Settings& settings, Board* board,
                 std::shared_ptr<ArenaPool> arenas)
    : files_(files),
      current_view_(current_view),
      dropped_(dropped),
      settings_(settings),
      board_(board),
      recorded_next_number_(manifest.next_file_number),
      recorded_time_(manifest.time),
      generation_(manifest.generation),
      previous_writer_id_(manifest.writer_id),
      live_files_({}, {}) {
  PinFiles(state, manifest);
  live_files_ = LiveFiles(std::move(manifest), dropped.files());
  clock().AdvanceTo(state.time);
  if (board != nullptr) clock().ShareThrough(board->clock());
  Publish(std::move(state));
  if (board != nullptr) {
    follower_ = std::make_unique<Follower>(*this, *board, files,
                                           std::move(arenas), settings);
  }
}

Catalog::~Catalog() = default;

absl::Status Catalog::CatchUp() {
  return follower_ != nullptr ? follower_->Refresh() : absl::OkStatus();
}

void Catalog::ShowCommitsOn(Board& board, uint64_t sequence) {
  const MutexLock lock(commit_mutex_);
  board.Reset({.visible = sequence}, state().generation);
  board_ = &board;
}

StoreState Catalog::state() const {
  const MutexLock lock(mutex_);
  return state_;
}

std::shared_ptr<const View> Catalog::view() const {
  const MutexLock lock(mutex_);
  return published_;
}

void Catalog::EndErasure() {
  const std::shared_ptr<const View> latest = view();
  const bool is_closed = latest->memtables.empty();
  erasures().End(is_closed ? 0 : latest->memtables.front()->last_sequence());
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
  return CommitThen(edit, offered, [this](const format::Manifest& manifest) {
    if (follower_ != nullptr) RemoveOrphans(manifest).IgnoreError();
    return absl::OkStatus();
  });
}

absl::Status Catalog::CommitAndRemoveStrays() {
  COPPICE_RETURN_IF_ERROR(
      CommitThen([](StoreState& /*state*/) {}, {},
                 std::bind_front(&Catalog::RemoveOrphans, this)));
  return folder().handle().Sync();
}

absl::Status Catalog::CommitThen(
    Edit edit, std::span<const RunPtr> offered,
    absl::FunctionRef<absl::Status(const format::Manifest&)> then) {
  const MutexLock lock(commit_mutex_);
  CatchUp().IgnoreError();  // Less is then left to do while others wait.
  const BoardLock among_handles(shared_board(), Board::kManifest);
  const absl::Cleanup settle = [&] {
    for (const RunPtr& run : offered) {
      for (const uint64_t number : run->numbers()) files_.Settle(number);
    }
  };
  if (follower_ != nullptr) COPPICE_RETURN_IF_ERROR(TakeOverManifest());
  COPPICE_ASSIGN_OR_RETURN(const auto manifest, Install(edit, offered));
  live_files_.KeepOnly(manifest, files_.retired());
  files_.retired().Sweep();
  return then(manifest);
}

absl::Status Catalog::TakeOverManifest() {
  const MutexLock lock(commit_lock_);
  generation_ = shared_board()->facts().attempted_generation;
  COPPICE_RETURN_IF_ERROR(follower_->CatchUpWith(generation_));
  previous_writer_id_ = follower_->manifest().writer_id;
  live_files_ = LiveFiles(follower_->manifest(), {});
  return absl::OkStatus();
}

absl::Status Catalog::RemoveOrphans(const format::Manifest& manifest) {
  COPPICE_ASSIGN_OR_RETURN(std::vector<FileName> present, folder().ListFiles());
  const std::vector<FileName> named = FilesAndHistoryOf(manifest);
  std::erase_if(present, [&](FileName file) {
    return Contains(named, file) || files_.IsUnsettled(file.number);
  });
  absl::Status removed;
  for (const FileName& file : folder().OrphansAmong(present, manifest))
    removed.Update(files_.retired().Retire(file, manifest, named));
  return removed;
}

absl::StatusOr<format::Manifest> Catalog::Install(
    Edit edit, std::span<const RunPtr> offered) {
  // This keeps what the change drops alive until the end, since unmapping it is
  // too slow to do under mutex_.
  const StoreState before = state();
  StoreState next = before;
  next.generation = ++generation_;
  if (RetiredFiles::NeedsNewFileNumber(next.generation)) files_.SkipNumber();
  edit(next);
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
    for (const FileName& file : added) {
      // Another shared handle's manifest may have listed the rest.
      if (files_.Settle(file.number) || follower_ == nullptr)
        files_.folder().Discard(file);
    }
    return drafted;
  }
  live_files_.Add(added);
  if (Board* const board = shared_board())
    board->facts().attempted_generation = generation_;
  if (absl::Status installed = files_.folder().InstallDraft();
      !installed.ok()) {
    Doubt(installed, generation_ + 1);
    return installed;
  }
  failures_.Set(Failure::kManifest, absl::OkStatus());
  previous_writer_id_ = files_.writer_id();
  recorded_next_number_ = manifest.next_file_number;
  recorded_time_ = manifest.time;
  const auto install = [&](StoreState& state) {
    state.generation = next.generation;
    edit(state);
    state.view.pin = next.view.pin;
  };
  Announce(install, manifest);
  return manifest;
}

void Catalog::Announce(Edit edit, const format::Manifest& manifest) {
  // The follower must not see the one without the other.
  std::optional<MutexLock> lock;
  if (follower_ != nullptr) lock.emplace(commit_lock_);
  // Another handle may have announced it first, or memory may have run out. The
  // edit may then no longer fit, so the follower reads the result.
  if (follower_ == nullptr || !follower_->has_adopted()) {
    Update(edit);
    if (follower_ != nullptr) follower_->NoteOwnCommit(manifest);
  }
  if (Board* const board = board_)
    board->AnnounceGeneration(manifest.generation);
}

void Catalog::Doubt(const absl::Status& cause, uint64_t generation) {
  std::optional<MutexLock> lock;
  if (follower_ != nullptr) {
    lock.emplace(commit_lock_);
    follower_->Await(generation);
  }
  failures_.Set(Failure::kManifest, cause);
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
    Board* const board = shared_board();
    const BoardLock among_handles(board, Board::kManifest);
    if (!clock().Rewind(from, to)) return false;
    Doubt(absl::UnknownError("its time is too late"),
          board != nullptr ? board->facts().attempted_generation + 1 : 0);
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
  if (follower_ != nullptr) COPPICE_RETURN_IF_ERROR(TakeOverManifest());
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
  if (follower_ != nullptr) follower_->Close();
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
  lead_ = state_.view.milestone.timeline.lead;
  keeps_history_ = state_.view.history_bytes > 0;
}

}  // namespace coppice::engine
