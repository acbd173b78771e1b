#include "engine/write/wal_manager.h"

#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "format/base/check.h"
#include "format/base/status.h"

namespace coppice::engine {

WalManager::WalManager(StoreFiles& files, Catalog& catalog)
    : files_(files), catalog_(catalog) {
  const std::vector<format::LogMetadata> logs = catalog.state().logs;
  if (catalog.follower() != nullptr) spare_state_ = Spare::kTried;
  if (catalog.follower() != nullptr || logs.empty()) return;
  if (!logs.back().sealed())
    catalog.failures().Set(Failure::kLog, UnsealedLogError());
  last_started_ = logs.back().number;
}

absl::Status WalManager::Start(uint64_t first_sequence) {
  COPPICE_DCHECK(!has_current() && !catalog_.failures().Has(Failure::kLog));
  if (spare_state_ != Spare::kReady) COPPICE_RETURN_IF_ERROR(MakeSpare());
  current_ = std::move(spare_);
  spare_state_ = Spare::kUnasked;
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
    COPPICE_RETURN_IF_ERROR(Record(current_->CheckIsIn(files_.folder())));
  }
  if (*length > 0) current_->EndSync(*length);
  return absl::OkStatus();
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
  const bool had_spare = std::exchange(spare_, nullptr) != nullptr;
  if (had_spare)  // The next commit removes its file.
    catalog_.Update([](StoreState& state) { state.logs.pop_back(); });
  spare_state_ = Spare::kClosed;
  if (!catalog_.failures().Has(Failure::kLog) && SealRetired().ok()) {
    Retire();
    SealRetired().IgnoreError();
  }
  return started_any_ || had_spare;
}

absl::Status WalManager::CommitFlush(std::optional<Catalog::Edit> flush,
                                     RunSpan runs) {
  const MutexLock lock(making_spare_mutex_);
  absl::StatusOr<LogPtr> spare = nullptr;
  uint64_t number = 0;
  const absl::Cleanup settle = [&] { files_.Settle(number); };
  if (flush ? wants_spare() : spare_state_ < Spare::kReady) {
    spare_state_ = Spare::kTried;
    spare = NewLog(number);
  }
  const bool adds_spare = spare.ok() && *spare != nullptr;
  if (!flush && !adds_spare) return spare.status();
  const auto edit = [&](StoreState& state) {
    if (adds_spare) state.logs.push_back({.number = (*spare)->number()});
    if (flush) (*flush)(state);
  };
  COPPICE_RETURN_IF_ERROR(catalog_.Commit(edit, runs));
  if (adds_spare) {
    spare_ = *std::move(spare);
    spare_state_ = Spare::kReady;
  }
  if (flush) SwapRetired(nullptr);
  return absl::OkStatus();
}

absl::StatusOr<WalManager::LogPtr> WalManager::NewLog(uint64_t& number) {
  COPPICE_ASSIGN_OR_RETURN(const format::FileId id, files_.NewId());
  number = id.number;
  return LogWriter::Create(files_.folder(), id);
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
