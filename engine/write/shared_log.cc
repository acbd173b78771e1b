#include "engine/write/shared_log.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

constexpr auto kNoDeadline = Board::Clock::time_point::max();

bool IsUnsealed(const LogHead& head) {
  return head.state == LogHead::kOpen || head.state == LogHead::kSpoiled;
}

absl::Status FailedSyncError(const Folder& folder, uint64_t log) {
  return absl::InternalError(
      absl::StrCat(folder.PathOf({FileRole::kLog, log}).string(),
                   ": cannot sync: it has failed for another write"));
}

}  // namespace

void SharedLog::Lock::Enter(bool wait) {
  constexpr std::chrono::milliseconds kMoment(20);
  exceptions_ = std::uncaught_exceptions();
  ++log_->locks_;
  if (!log_->is_closed_)
    Take(wait ? kNoDeadline : Board::Clock::now() + kMoment);
}

void SharedLog::Lock::Exit() {
  if (is_held_) Release();
  if (--log_->locks_ == 0 && log_->is_closed_) log_->locks_.notify_all();
}

void SharedLog::Lock::Take(Board::Clock::time_point deadline) {
  const Board::Taken taken = log_->board_.Take(Board::kCommit, deadline);
  is_held_ = taken != Board::Taken::kNo;
  if (taken == Board::Taken::kAfterDeath) log_->TakeOver();
  if (is_held_) log_->NoteFailedSync();
}

void SharedLog::Lock::Release() {
  Board& board = log_->board_;
  is_held_ = false;
  if (const uint64_t awaited = log_->follower_.awaited_generation();
      awaited > board.generation()) [[unlikely]] {
    LogHead head;
    board.ReadHead(head);
    head.awaited_generation = std::max(head.awaited_generation, awaited);
    board.WriteHead(head);
  }
  std::uncaught_exceptions() > exceptions_ ? board.Abandon(Board::kCommit)
                                           : board.Release(Board::kCommit);
}

SharedLog::SharedLog(Catalog& catalog, StoreFiles& files)
    : catalog_(catalog),
      follower_(*catalog.follower()),
      board_(*catalog.shared_board()),
      files_(files) {}

void SharedLog::TakeOver() {
  LogHead head;
  board_.ReadHead(head);
  if (head.state == LogHead::kOpen) head.state = LogHead::kSpoiled;
  head.awaited_generation = std::max<uint64_t>(
      head.awaited_generation, board_.facts().attempted_generation);
  board_.WriteHead(head);
  catalog_.clock().SetLimit(format::kNever);
}

void SharedLog::NoteFailedSync() {
  const uint64_t log = board_.facts().failed_log;
  if (std::exchange(noted_failed_log_, log) == log) [[likely]]
    return;
  LogHead head;
  board_.ReadHead(head);
  if (head.log != log || !IsUnsealed(head)) return;
  head.state = LogHead::kFailed;
  head.sequence = head.visible;
  head.awaited_append = 0;
  ++head.failed_syncs;
  board_.WriteHead(head);
}

absl::Status SharedLog::Append(const format::Batch& batch,
                               const format::Timeline& timeline, bool sync) {
  LogHead next = follower_.head();
  COPPICE_RETURN_IF_ERROR(Resume(next));
  absl::Status appended = writer_->Append(batch, catalog_.ContextOf(timeline));
  NoteEnd(next);
  if (appended.ok()) {
    next.sequence += batch.count;
    last_own_append_ = ++next.appends;
    if (sync) next.awaited_append = next.appends;
    if (next.awaited_append <= board_.facts().synced_append)
      next.visible = next.sequence;
    follower_.StageOwn(batch, next);
  }
  // The write stands even if this fails, and a later call catches up with it.
  follower_.Announce(next).IgnoreError();
  return appended;
}

absl::Status SharedLog::Await(bool sync, Lock& lock, bool keeps_lock) {
  LogHead own;
  board_.ReadHead(own);
  const uint64_t append = sync ? own.appends : own.awaited_append;
  const std::atomic<uint64_t>& synced = board_.facts().synced_append;
  if (own.visible == own.sequence && (append <= synced || !IsUnsealed(own)))
    return sync ? files_.folder().handle().CheckExists() : absl::OkStatus();
  COPPICE_RETURN_IF_ERROR(Resume(own));
  const std::shared_ptr<LogWriter> writer = writer_;
  const MutexUnlock unlock(catalog_.commit_lock());
  if (!keeps_lock) lock.Release();
  uint64_t synced_size = 0;
  absl::Status status = Sync(own, append, *writer, synced_size);

  LogHead head;
  board_.ReadHead(head);
  if (status.ok() && synced_size == 0 && head.visible >= own.sequence &&
      head.failed_syncs == own.failed_syncs)
    return status;  // Another has seen to it.
  keeps_lock ? NoteFailedSync() : lock.Take(kNoDeadline);
  board_.ReadHead(head);
  if (head.failed_syncs != own.failed_syncs)
    status.Update(FailedSyncError(files_.folder(), own.log));
  COPPICE_RETURN_IF_ERROR(status);
  head.visible = head.awaited_append <= synced
                     ? head.sequence
                     : std::max(head.visible, own.sequence);
  if (synced_size > 0 && head.log == own.log && head.state == LogHead::kOpen &&
      Resume(head).ok()) {
    // The mark is a part of the log like any other, so dying amid it is safe.
    writer_->EndSync(synced_size);
    NoteEnd(head);
  }
  board_.WriteHead(head);
  if (catalog_.keeps_history()) board_.WakeFollowers();
  return status;
}

absl::Status SharedLog::SyncOwnWrites(Lock& lock) {
  return Await(last_own_append_ > board_.facts().synced_append, lock,
               /*keeps_lock=*/true);
}

absl::Status SharedLog::Sync(const LogHead& own, uint64_t append,
                             LogWriter& writer, uint64_t& synced_size) {
  Board::Facts& facts = board_.facts();
  const auto is_synced = [&] { return facts.synced_append >= append; };
  const Board::Taken taken =
      is_synced() ? Board::Taken::kNo
                  : board_.Take(Board::kSync, kNoDeadline, is_synced);
  if (taken == Board::Taken::kNo) return absl::OkStatus();
  const absl::Cleanup release = [this] { board_.Release(Board::kSync); };
  LogHead head;
  board_.ReadHead(head);
  // The dead handle may have been the only one to learn of a failure.
  if (taken == Board::Taken::kAfterDeath && IsUnsealed(head) &&
      !files_.folder()
           .WriteAgain({FileRole::kLog, head.log}, head.end.size)
           .ok())
    facts.failed_log = head.log;
  if (is_synced()) return absl::OkStatus();
  if (facts.failed_log == own.log || head.failed_syncs != own.failed_syncs)
    return FailedSyncError(files_.folder(), own.log);
  absl::Status status = writer.Sync();
  if (status.ok()) status = writer.CheckIsIn(files_.folder());
  if (!status.ok()) {
    facts.failed_log = own.log;
    return status;
  }
  facts.synced_append = head.appends;
  synced_size = head.end.size;
  return status;
}

absl::Status SharedLog::Seal(LogHead& head) {
  if (!IsUnsealed(head)) return absl::OkStatus();
  COPPICE_RETURN_IF_ERROR(Resume(head));
  // This gives back the space that was taken ahead, too.
  absl::Status status = writer_->DropFailedAppend();
  NoteEnd(head);
  head.state = LogHead::kSpoiled;
  ++head.appends;  // So no earlier sync will do.
  board_.WriteHead(head);
  uint64_t synced_size = 0;
  if (status.ok()) status = Sync(head, head.appends, *writer_, synced_size);
  NoteFailedSync();
  if (!status.ok()) {
    catalog_.CatchUp().IgnoreError();  // It brings any Failure::kLog.
    return status;
  }
  writer_.reset();
  head.state = LogHead::kSealed;
  return Announce(head);
}

absl::Status SharedLog::Start() {
  COPPICE_ASSIGN_OR_RETURN(LogHead head, CurrentHead());
  if (head.state == LogHead::kOpen) return absl::OkStatus();
  COPPICE_RETURN_IF_ERROR(Seal(head));
  COPPICE_ASSIGN_OR_RETURN(const format::FileId id, files_.NewId());
  const absl::Cleanup settle = [&] { files_.Settle(id.number); };
  {
    COPPICE_ASSIGN_OR_RETURN(const auto log,
                             LogWriter::Create(files_.folder(), id));
    COPPICE_RETURN_IF_ERROR(catalog_.Commit([&](StoreState& state) {
      SealIn(state, head);
      state.logs.push_back({.number = id.number});
    }));
    COPPICE_RETURN_IF_ERROR(log->Start({.first_sequence = head.sequence + 1}));
    head.end = log->end();
  }
  head.log = id.number;
  head.state = LogHead::kOpen;
  return Announce(head);
}

absl::Status SharedLog::SwitchMemtable() {
  COPPICE_ASSIGN_OR_RETURN(LogHead head, CurrentHead());
  COPPICE_RETURN_IF_ERROR(Seal(head));
  writer_.reset();
  const std::vector<format::LogMetadata> logs = catalog_.state().logs;
  if (!logs.empty()) head.last_immutable_log = logs.back().number;
  return Announce(head);
}

absl::Status SharedLog::SealIfSpoiled() {
  COPPICE_ASSIGN_OR_RETURN(LogHead head, CurrentHead());
  return head.state == LogHead::kSpoiled ? Seal(head) : absl::OkStatus();
}

absl::StatusOr<bool> SharedLog::SealForClosing() {
  COPPICE_ASSIGN_OR_RETURN(LogHead head, CurrentHead());
  if (head.state == LogHead::kFailed) return false;
  COPPICE_RETURN_IF_ERROR(Seal(head));
  const std::vector<format::LogMetadata> logs = catalog_.state().logs;
  catalog_.Update([&head](StoreState& state) { SealIn(state, head); });
  return catalog_.state().logs != logs;
}

void SharedLog::SealIn(StoreState& state, const LogHead& head) {
  std::erase_if(state.logs, [&head](const format::LogMetadata& log) {
    return log.number > head.log;
  });
  if (!state.logs.empty() && !state.logs.back().sealed())
    state.logs.back().sealed_bytes = head.end.size;
}

void SharedLog::Close() {
  is_closed_ = true;
  for (int locks = locks_; locks != 0; locks = locks_) locks_.wait(locks);
  writer_.reset();
}

absl::StatusOr<LogHead> SharedLog::CurrentHead() {
  const MutexLock lock(catalog_.commit_lock());
  COPPICE_RETURN_IF_ERROR(follower_.CatchUp());
  return follower_.head();
}

absl::Status SharedLog::Announce(const LogHead& head) {
  const MutexLock lock(catalog_.commit_lock());
  return follower_.Announce(head);
}

inline absl::Status SharedLog::Resume(const LogHead& head) {
  if (writer_ == nullptr || writer_->number() != head.log ||
      writer_->end().cuts != head.end.cuts) [[unlikely]] {
    COPPICE_ASSIGN_OR_RETURN(
        writer_,
        LogWriter::OpenShared(files_.folder(), {files_.store_id(), head.log}));
    files_.folder().handle().SetReserve(kReserveBytes);
  }
  writer_->Resume(head.end);
  return absl::OkStatus();
}

void SharedLog::NoteEnd(LogHead& head) {
  head.end = writer_->end();
  if (writer_->has_failed_append()) head.state = LogHead::kSpoiled;
}

}  // namespace coppice::engine
