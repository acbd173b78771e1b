#include "engine/catalog/follower.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "engine/version/open_view.h"
#include "format/base/check.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

thread_local const Follower* busy_follower = nullptr;

// Jobs and transactions know an unchanged run by its address.
void ReuseRuns(const View& earlier, View& view) {
  for (KeyspaceRuns& keyspace : view.keyspaces) {
    for (RunPtr& run : keyspace.runs) {
      for (const RunPtr& known : earlier.RunsOf(keyspace.name.id)) {
        if (known->numbers() == run->numbers() &&
            known->floor() == run->floor())
          run = known;
      }
    }
  }
}

}  // namespace

Follower::Busy::Busy(const Follower* follower)
    : outer_(std::exchange(busy_follower, follower)) {}

Follower::Busy::~Busy() { busy_follower = outer_; }

Follower::Follower(Catalog& catalog, Board& board, StoreFiles& files,
                   std::shared_ptr<ArenaPool> arenas, const Settings& settings)
    : catalog_(catalog),
      board_(board),
      files_(files),
      arenas_(std::move(arenas)),
      settings_(settings),
      memtable_(catalog.view()->memtables.front()),
      position_{.sequence = memtable_->last_sequence()} {
  const std::vector<format::LogMetadata> logs = catalog.state().logs;
  if (logs.empty()) return;
  position_.log_number = logs.back().number;
  position_.offset = logs.back().sealed_bytes;
}

absl::StatusOr<PinnedView> Follower::Pin() {
  const uint64_t seen = seen_.load(std::memory_order_acquire);
  absl::StatusOr<PinnedView> pinned = catalog_.Pin();
  if (pinned.ok() && (board_.stamp() != seen || IsClockStuck(*pinned)) &&
      busy_follower != this) [[unlikely]] {
    const MutexLock lock(catalog_.commit_lock());
    const Board::Taken taken = !is_closed_ && IsClockStuck(*pinned)
                                   ? board_.TryToTake(Board::kCommit)
                                   : Board::Taken::kNo;
    if (taken != Board::Taken::kNo) {
      catalog_.clock().SetLimit(format::kNever);
      taken == Board::Taken::kYes ? board_.Release(Board::kCommit)
                                  : board_.Abandon(Board::kCommit);
    }
    // The contents must be no older than their time, or a key that was renewed
    // meanwhile would seem to have expired.
    for (bool asks_clock = true;; asks_clock = false) {
      const format::UnixMillis time = catalog_.clock().Latest();
      const absl::Status caught_up = CatchUp();
      pinned = caught_up.ok() ? catalog_.Pin(asks_clock) : caught_up;
      if (!pinned.ok() || pinned->now() <= time || board_.stamp() == seen_)
        break;
    }
  }
  return pinned;
}

bool Follower::IsClockStuck(const PinnedView& pinned) const {
  constexpr format::UnixMillis kLongerThanACheck = 5;
  const StoreClock& clock = catalog_.clock();
  return pinned.now() != 0 && clock.is_held_back() &&
         clock.Read() > pinned.now() + kLongerThanACheck;
}

absl::Status Follower::Refresh() {
  if (board_.stamp() == seen_ || busy_follower == this) return absl::OkStatus();
  const MutexLock lock(catalog_.commit_lock());
  return CatchUp();
}

void Follower::Close() {
  const MutexLock lock(catalog_.commit_lock());
  is_closed_ = true;
  seen_ = ~uint64_t{0};
  reader_.reset();
  unpublished_.clear();
  memtable_.reset();
}

absl::Status Follower::CatchUpWith(uint64_t generation) {
  if (generation > manifest_.generation) {
    must_read_manifest_ = true;
    seen_ = ~uint64_t{0};
  }
  absl::Status caught_up = CatchUp();
  has_adopted_ = false;
  return caught_up;
}

void Follower::NoteOwnCommit(const format::Manifest& manifest) {
  manifest_ = manifest;
}

absl::Status Follower::FollowBoard() {
  if (is_closed_) return ClosedError();
  const Busy busy(this);
  OpenSegments open;
  // A round is repeated if a commit may have removed the files that it needs.
  while (true) {
    const uint64_t generation = board_.generation();
    std::optional<format::Manifest> manifest;
    std::optional<View> view;
    absl::Status followed;
    if (must_read_manifest_ || generation > manifest_.generation)
      followed = OpenManifest(manifest, view, open);
    // The head has all the writes that came before the manifest's changes. If
    // the generation still stands, the converse holds too, and whoever removes
    // the manifest's files will see its pin.
    LogHead head;
    const uint64_t version = board_.ReadHead(head);
    if (board_.generation() != generation) continue;
    COPPICE_RETURN_IF_ERROR(followed);
    if (manifest || generation != generation_ || is_half_staged_) {
      Adopt(std::move(manifest), std::move(view));
      generation_ = generation;
    }
    followed = Follow(head);
    if (followed.ok()) seen_ = version + generation;
    if (followed.ok() || board_.generation() == generation) return followed;
  }
}

absl::Status Follower::OpenManifest(std::optional<format::Manifest>& manifest,
                                    std::optional<View>& view,
                                    OpenSegments& open) {
  const Folder& folder = files_.folder();
  const uint64_t generation = board_.generation();
  COPPICE_ASSIGN_OR_RETURN(manifest, folder.ReadManifest());
  if (manifest->store_id != files_.store_id() ||
      manifest->generation < generation) {
    return absl::FailedPreconditionError(
        absl::StrCat(folder.path().string(),
                     ": the store's files were replaced while it was open"));
  }
  // Its writer may be slow, stopped or dead, and the last one is gone.
  if (manifest->generation > generation) {
    COPPICE_RETURN_IF_ERROR(folder.handle().Sync());
    board_.AnnounceGeneration(manifest->generation);
  }
  const std::shared_ptr<const View> earlier = catalog_.view();
  for (const RunPtr& run : earlier->AllRuns()) run->AddOpenSegmentsTo(open);
  COPPICE_ASSIGN_OR_RETURN(view, OpenView(folder, *manifest, open));
  ReuseRuns(*earlier, *view);
  if (!view->NeedsPin()) return absl::OkStatus();
  return files_.retired().SetPin(RetiredFiles::NumberOf(*manifest), view->pin);
}

void Follower::Adopt(std::optional<format::Manifest> manifest,
                     std::optional<View> view) {
  // Unmapping what this drops is too slow to do under the catalog's lock.
  const std::shared_ptr<const View> earlier = catalog_.view();
  if (manifest && earlier->pin != nullptr) {
    // The handle that has dropped these may be gone before our pin is.
    const std::vector<FileName> named = FilesAndHistoryOf(*manifest);
    for (const uint64_t number : manifest_.SegmentNumbers()) {
      if (!Contains(named, {FileRole::kSegment, number}) &&
          !Contains(named, {FileRole::kRetired, number}))
        files_.retired().Watch(number, *manifest);
    }
  }
  must_read_manifest_ = true;  // It stays so if memory runs out.
  has_adopted_ = true;
  if (manifest) manifest_ = *std::move(manifest);
  const uint64_t log = position_.log_number;
  const bool starts_afresh = is_half_staged_ ||
                             (log != 0 && !HasLogIn(log - 1, log)) ||
                             position_.sequence < manifest_.flushed_sequence;
  if (starts_afresh) {
    is_half_staged_ = true;
    unpublished_.clear();
    memtable_ = NewMemtable(manifest_.flushed_sequence);
    position_ = {.sequence = manifest_.flushed_sequence};
    switched_after_ = 0;
  }
  reader_.reset();
  catalog_.Update([&](StoreState& state) {
    auto memtables = std::move(state.view.memtables);
    if (!HasLogIn(0, switched_after_)) memtables = {memtable_};
    if (view) {
      state.view = *view;
      state.logs = manifest_.logs;
      state.flushed_sequence = manifest_.flushed_sequence;
      state.generation = manifest_.generation;
      state.history = manifest_.history;
    }
    state.view.memtables = std::move(memtables);
  });
  must_read_manifest_ = is_half_staged_ = false;
  head_.log = ~uint64_t{0};  // So the failures are looked at anew.
}

absl::Status Follower::Follow(LogHead head) {
  // A load has a sequence number too, which the head may lack.
  if (head.sequence < manifest_.flushed_sequence)
    head.sequence = head.visible = manifest_.flushed_sequence;
  if (head.state == LogHead::kFailed && !HasLogIn(0, head.log))
    head.state = LogHead::kSealed;
  if (head.log != head_.log || head.state != head_.state ||
      head.awaited_generation != head_.awaited_generation) [[unlikely]] {
    NoteFailures(head);
    reader_.reset();
  }
  PublishUpTo(head.visible);
  if (position_.sequence > head.sequence) [[unlikely]] {
    // Their sync has failed. This memtable takes no more.
    memtable_->AbandonStaged();
    unpublished_.clear();
    position_.sequence = head.sequence;
  }
  if (position_.sequence < head.sequence) {
    if (absl::Status read = ReadUpTo(head); !read.ok()) {
      reader_.reset();
      return read;
    }
  }
  SwitchMemtableAfter(head.last_immutable_log);
  head_ = head;
  return absl::OkStatus();
}

void Follower::NoteFailures(const LogHead& head) {
  absl::Status log;
  if (head.state == LogHead::kFailed) {
    log = head.failed_syncs > 0 ? absl::InternalError("a sync of it has failed")
                                : UnsealedLogError();
  }
  catalog_.failures().Set(Failure::kLog, log);
  const bool is_in_doubt =
      generation_ < std::max(awaited_generation(), head.awaited_generation);
  catalog_.failures().Set(
      Failure::kManifest,
      is_in_doubt ? absl::UnknownError("it is in doubt") : absl::OkStatus());
}

absl::Status Follower::ReadUpTo(const LogHead& head) {
  if (!reader_ || position_.log_number != head.log ||
      !reader_->ResumeAt(position_, head.end.size)) {
    COPPICE_ASSIGN_OR_RETURN(
        reader_, WalReader::Open(files_.folder(), manifest_, position_));
  }
  joined_.Clear();
  const auto stage_joined = [&] {
    if (joined_.records() > 0)
      StageRead(joined_.batch(), joined_.records(), joined_.end(), head);
    joined_.Clear();
  };
  while (reader_->position().sequence < head.sequence) {
    COPPICE_ASSIGN_OR_RETURN(const auto batch, reader_->Next());
    const WalReader::Position& reached = reader_->position();
    if (!batch || reached.sequence > head.sequence) {
      return absl::DataLossError(absl::StrCat(
          files_.folder().PathOf({FileRole::kLog, head.log}).string(),
          ": a record that another handle wrote is damaged or missing"));
    }
    const bool joins =
        JoinedBatches::IsSmall(*batch) && reached.sequence <= head.visible;
    if (!joins || !joined_.Takes(reached)) stage_joined();
    joins ? joined_.Add(*batch, reached) : StageRead(*batch, 1, reached, head);
  }
  stage_joined();
  return absl::OkStatus();
}

void Follower::StageRead(const format::Batch& batch, size_t records,
                         const WalReader::Position& reached,
                         const LogHead& head) {
  if (reached.log_number > head.last_immutable_log)
    SwitchMemtableAfter(head.last_immutable_log);
  Stage(batch, records, reached.timeline, head.visible);
  position_.Follow(reached);
  is_half_staged_ = false;
}

void Follower::StageOwn(const format::Batch& batch, const LogHead& next) {
  position_.timeline = next.end.context.timeline;
  // It is published only once the head has it, in case this process dies.
  Stage(batch, 1, position_.timeline, /*visible=*/0);
  position_.sequence = next.sequence;
  position_.log_number = next.log;
  position_.offset = next.end.size;
  is_half_staged_ = false;
}

absl::Status Follower::Announce(const LogHead& next) {
  const uint64_t version = board_.WriteHead(next);
  if (catalog_.keeps_history()) board_.WakeFollowers();
  if (board_.generation() != generation_) return FollowBoard();
  COPPICE_RETURN_IF_ERROR(Follow(next));
  seen_.store(version + generation_, std::memory_order_release);
  return absl::OkStatus();
}

void Follower::Stage(const format::Batch& batch, size_t records,
                     const format::Timeline& timeline, uint64_t visible) {
  is_half_staged_ = true;
  if (position_.sequence == memtable_->base_sequence() &&
      !memtable_->HasRoomFor(batch.bytes.size(), batch.count)) [[unlikely]] {
    memtable_ = NewMemtable(position_.sequence, batch.count);
    catalog_.Update(
        [this](StoreState& state) { state.view.memtables[0] = memtable_; });
  }
  memtable_->SetTimeline(timeline);
  memtable_->Stage(batch, records);
  if (position_.sequence + batch.count <= visible) {
    memtable_->Publish();
  } else {
    unpublished_.push_back(memtable_->StagedReadPoint(/*now=*/0));
  }
}

void Follower::PublishUpTo(uint64_t visible) {
  for (; !unpublished_.empty() && unpublished_.front().sequence <= visible;
       unpublished_.pop_front())
    memtable_->Publish(unpublished_.front());
}

void Follower::SwitchMemtableAfter(uint64_t last_immutable_log) {
  if (switched_after_ == last_immutable_log) [[likely]]
    return;
  if (HasLogIn(switched_after_, last_immutable_log)) {
    const std::shared_ptr<Memtable> fresh = NewMemtable(position_.sequence);
    catalog_.Update([&](StoreState& state) {
      COPPICE_DCHECK(state.view.memtables.size() == 1);
      state.view.memtables = {fresh, memtable_};
      state.last_immutable_log = last_immutable_log;
    });
    memtable_ = fresh;
  }
  switched_after_ = last_immutable_log;
}

std::shared_ptr<Memtable> Follower::NewMemtable(uint64_t base_sequence,
                                                size_t expected_keys) const {
  return std::make_shared<Memtable>(arenas_, settings_.memtable_bytes,
                                    base_sequence, expected_keys);
}

bool Follower::HasLogIn(uint64_t after, uint64_t last) const {
  return std::ranges::any_of(manifest_.logs, [&](const auto& log) {
    return log.number > after && log.number <= last;
  });
}

}  // namespace coppice::engine
