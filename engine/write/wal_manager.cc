#include "engine/write/wal_manager.h"

#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "format/base/check.h"
#include "format/base/status.h"

namespace coppice::engine {

WalManager::WalManager(StoreFiles& files, Catalog& catalog)
    : files_(files), catalog_(catalog) {
  const std::vector<format::LogMetadata> logs = catalog.state().logs;
  if (logs.empty()) return;
  if (!logs.back().sealed())
    catalog.failures().Set(Failure::kLog, absl::UnknownError("it is unsealed"));
  last_started_ = logs.back().number;
}

absl::Status WalManager::Start(uint64_t first_sequence) {
  COPPICE_DCHECK(!has_current() && !catalog_.failures().Has(Failure::kLog));
  while ((current_ = TakeSpare()) == nullptr)
    COPPICE_RETURN_IF_ERROR(MakeSpare());
  last_started_ = current_->number();
  started_any_ = true;
  absl::Status started =
      current_->Start({first_sequence, retired_synced_bytes_});
  // This is the last chance to make the earlier writes durable. No log is
  // synced after the failure, and on a full disk they cannot be flushed either.
  if (!started.ok()) SealRetired().IgnoreError();
  return Record(std::move(started));
}

absl::Status WalManager::Sync(Mutex& commit_mutex) {
  const absl::StatusOr<uint64_t> length =
      has_current() ? current_->BeginSync() : 0;
  COPPICE_RETURN_IF_ERROR(Record(length.status()));
  {
    const MutexUnlock unlock(commit_mutex);
    COPPICE_RETURN_IF_ERROR(SealRetired());
    if (!has_current()) return files_.folder().handle().CheckExists();
    if (*length > 0) COPPICE_RETURN_IF_ERROR(Record(current_->Sync()));
    COPPICE_RETURN_IF_ERROR(Record(CheckCurrentIsInFolder()));
  }
  if (*length > 0) current_->EndSync(*length);
  return absl::OkStatus();
}

absl::Status WalManager::CheckCurrentIsInFolder() const {
  const Folder& folder = files_.folder();
  COPPICE_RETURN_IF_ERROR(folder.handle().ConfirmLock());
  const FileName name = {FileRole::kLog, current_->number()};
  const absl::StatusOr<Inode> found = folder.handle().InodeOf(name.ToString());
  if (found.ok() && *found == current_->inode()) return absl::OkStatus();
  if (!absl::IsNotFound(found.status()))
    COPPICE_RETURN_IF_ERROR(found.status());
  COPPICE_RETURN_IF_ERROR(folder.handle().CheckExists());
  return absl::FailedPreconditionError(
      absl::StrCat(folder.PathOf(name).string(),
                   ": the log was removed while the store was open"));
}

void WalManager::Retire() {
  if (catalog_.failures().Has(Failure::kLog)) current_.reset();
  if (!has_current()) return;
  retired_synced_bytes_ = current_->synced_bytes();
  const LogPtr unflushed = SwapRetired(std::move(current_));
  COPPICE_DCHECK(unflushed == nullptr);
  RequestSpare();
}

bool WalManager::Close() {
  // A flush that committed meanwhile would drop the log that is retired here.
  const MutexLock lock(making_spare_mutex_);
  if (TakeSpare() != nullptr)  // The next commit removes its file.
    catalog_.Update([](StoreState& state) { state.logs.pop_back(); });
  spare_state_ = Spare::kClosed;
  if (!catalog_.failures().Has(Failure::kLog) && SealRetired().ok()) {
    Retire();
    SealRetired().IgnoreError();
  }
  return started_any_;
}

absl::Status WalManager::MakeSpare() {
  const MutexLock lock(making_spare_mutex_);
  COPPICE_ASSIGN_OR_RETURN(LogPtr log, CreateSpare());
  if (log == nullptr) return absl::OkStatus();
  return CommitWith(std::move(log), [](StoreState&) {});
}

absl::Status WalManager::CommitFlush(Catalog::Edit edit) {
  const MutexLock lock(making_spare_mutex_);
  LogPtr spare = wants_spare() ? CreateSpare().value_or(nullptr) : nullptr;
  COPPICE_RETURN_IF_ERROR(CommitWith(std::move(spare), [&](StoreState& state) {
    edit(state);
    std::erase_if(state.logs, [&](const format::LogMetadata& log) {
      return log.number <= state.last_immutable_log;
    });
  }));
  SwapRetired(nullptr);
  return absl::OkStatus();
}

absl::StatusOr<WalManager::LogPtr> WalManager::CreateSpare() {
  {
    const MutexLock lock(mutex_);
    if (is_closed()) return nullptr;
    spare_state_ = Spare::kTried;
    if (spare_ != nullptr) return nullptr;
  }
  return LogWriter::Create(files_.folder(), files_.NewId());
}

absl::Status WalManager::CommitWith(LogPtr spare, Catalog::Edit edit) {
  COPPICE_RETURN_IF_ERROR(catalog_.Commit([&](StoreState& state) {
    edit(state);
    if (spare != nullptr) state.logs.push_back({.number = spare->number()});
  }));
  const MutexLock lock(mutex_);
  if (spare != nullptr) spare_ = std::move(spare);
  return absl::OkStatus();
}

WalManager::LogPtr WalManager::TakeSpare() {
  const MutexLock lock(mutex_);
  if (spare_ != nullptr) spare_state_ = Spare::kUnasked;
  return std::move(spare_);
}

WalManager::LogPtr WalManager::SwapRetired(LogPtr log) {
  const MutexLock lock(mutex_);
  return std::exchange(retired_, std::move(log));
}

absl::Status WalManager::SealRetired() {
  const LogPtr log = SwapRetired(nullptr);
  if (log == nullptr) return absl::OkStatus();
  COPPICE_RETURN_IF_ERROR(Record(log->Seal()));
  retired_synced_bytes_ = log->synced_bytes();
  catalog_.Update([&log](StoreState& state) {
    // The log is not listed if its flush has just finished with it.
    for (format::LogMetadata& listed : state.logs) {
      if (listed.number == log->number()) {
        listed.sealed_bytes = log->synced_bytes();
      }
    }
  });
  return absl::OkStatus();
}

absl::Status WalManager::Record(absl::Status status) {
  if (!status.ok()) catalog_.failures().Set(Failure::kLog, status);
  return status;
}

}  // namespace coppice::engine
