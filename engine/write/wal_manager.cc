#include "engine/write/wal_manager.h"

#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "format/base/status.h"

namespace coppice::engine {

WalManager::WalManager(StoreFiles& files, Catalog& catalog)
    : files_(files), catalog_(catalog) {
  const std::vector<format::LogMetadata> logs = catalog.state().logs;
  if (logs.empty()) return;
  in_doubt_ = !logs.back().sealed();
  last_started_ = logs.back().number;
}

absl::Status WalManager::Start(uint64_t first_sequence) {
  COPPICE_DCHECK(!has_current() && !in_doubt_);
  // A bulk load whose commit failed may be in the manifest on disk, with the
  // very sequence number that this log is about to start with.
  COPPICE_RETURN_IF_ERROR(catalog_.RetractFailedCommit());
  {
    const MutexLock lock(spare_mutex_);
    COPPICE_RETURN_IF_ERROR(MakeSpare());
    current_ = std::move(spare_);
    spare_requested_ = false;
  }
  last_started_ = current_->number();
  started_any_ = true;
  absl::Status started =
      current_->Start({first_sequence, retired_synced_bytes_});
  // This is the last chance to make the earlier writes durable. No log is
  // synced while one is in doubt, and if the disk is full they cannot be
  // flushed either.
  if (!started.ok()) SealRetired().IgnoreError();
  return DoubtUnlessOk(std::move(started));
}

absl::Status WalManager::Sync() {
  COPPICE_DCHECK(!in_doubt_);
  COPPICE_RETURN_IF_ERROR(SealRetired());
  if (!has_current()) return files_.folder().handle().CheckExists();
  COPPICE_RETURN_IF_ERROR(DoubtUnlessOk(current_->Sync()));
  return DoubtUnlessOk(CheckCurrentIsInFolder());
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
  if (!has_current()) return;
  retired_synced_bytes_ = current_->synced_bytes();
  const LogPtr unflushed = SwapRetired(std::move(current_));
  COPPICE_DCHECK(unflushed == nullptr);
}

bool WalManager::Close() {
  if (!in_doubt_ && SealRetired().ok()) {
    Retire();
    SealRetired().IgnoreError();
  }
  const MutexLock lock(spare_mutex_);
  if (spare_ != nullptr) {  // The next commit removes its file.
    catalog_.Update([](StoreState& state) { state.logs.pop_back(); });
    spare_.reset();
  }
  return started_any_;
}

void WalManager::MakeSpareIfRequested() {
  if (!spare_requested_) return;
  const MutexLock lock(spare_mutex_);
  if (spare_requested_) MakeSpare().IgnoreError();
}

absl::Status WalManager::MakeSpare() {
  if (spare_ != nullptr) return absl::OkStatus();
  COPPICE_ASSIGN_OR_RETURN(LogPtr log,
                           LogWriter::Create(files_.folder(), files_.NewId()));
  COPPICE_RETURN_IF_ERROR(catalog_.Commit([&log](StoreState& state) {
    state.logs.push_back({.number = log->number()});
  }));
  spare_ = std::move(log);
  return absl::OkStatus();
}

WalManager::LogPtr WalManager::SwapRetired(LogPtr log) {
  const MutexLock lock(retired_mutex_);
  return std::exchange(retired_, std::move(log));
}

absl::Status WalManager::SealRetired() {
  const LogPtr log = SwapRetired(nullptr);
  if (log == nullptr) return absl::OkStatus();
  COPPICE_RETURN_IF_ERROR(DoubtUnlessOk(log->Seal()));
  retired_synced_bytes_ = log->synced_bytes();
  catalog_.Update([&log](StoreState& state) {
    // The log is not listed if the flush thread has just finished with it.
    for (format::LogMetadata& listed : state.logs) {
      if (listed.number == log->number()) {
        listed.sealed_bytes = log->synced_bytes();
      }
    }
  });
  return absl::OkStatus();
}

absl::Status WalManager::DoubtUnlessOk(absl::Status status) {
  if (!status.ok()) {
    current_.reset();
    in_doubt_ = true;
  }
  return status;
}

}  // namespace coppice::engine
