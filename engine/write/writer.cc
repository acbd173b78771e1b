#include "engine/write/writer.h"

#include <algorithm>
#include <thread>
#include <utility>
#include <vector>

#include "engine/compaction/merge_policy.h"
#include "format/limits.h"
#include "format/status_macros.h"

namespace coppice::engine {
namespace {

// Closing leaves this much in logs, rather than make a tiny segment. More would
// slow the next open.
constexpr size_t kMaxKeptLogs = 8;
constexpr uint64_t kMaxKeptLogBytes = 128 * format::kKiB;

bool AreWorthKeeping(const std::vector<format::LogListing>& logs) {
  uint64_t bytes = 0;
  for (const format::LogListing& log : logs) bytes += log.sealed_bytes;
  return logs.size() <= kMaxKeptLogs && bytes <= kMaxKeptLogBytes;
}

}  // namespace

Writer::Writer(StoreFiles& files, Catalog& catalog, Flusher& flusher,
               Compactor& compactor, const Settings& settings,
               std::shared_ptr<ArenaPool> pool)
    : files_(files),
      catalog_(catalog),
      flusher_(flusher),
      compactor_(compactor),
      settings_(settings),
      pool_(std::move(pool)) {
  const Contents contents = catalog.contents();
  memtable_ = contents.view.memtables.front();
  log_in_doubt_ = !contents.logs.empty() && !contents.logs.back().sealed();
}

absl::Status Writer::Write(const format::Batch& batch, bool sync) {
  if (batch.count == 0 && sync) return Sync();
  if (sync) {
    return sync_queue_.Write(batch, [this](auto group) {
      const MutexLock lock(mutex_);
      WriteSynced(group);
    });
  }
  const MutexLock lock(mutex_);
  if (batch.count == 0) return CheckOpen();
  return WriteLocked(batch, /*sync=*/false);
}

absl::Status Writer::Write(const format::Operation& operation, bool sync) {
  if (sync) return Write(format::SingleBatch().Encode(operation), sync);
  const MutexLock lock(mutex_);
  absl::Status written = WriteLocked(single_.Encode(operation), sync);
  single_.Release();
  return written;
}

absl::StatusOr<bool> Writer::WriteIf(
    absl::FunctionRef<absl::StatusOr<bool>()> condition,
    const format::Operation& operation, bool sync) {
  const MutexLock lock(mutex_);
  COPPICE_RETURN_IF_ERROR(CheckOpen());
  COPPICE_ASSIGN_OR_RETURN(const bool holds, condition());
  if (!holds) return false;
  COPPICE_RETURN_IF_ERROR(
      WriteLocked(format::SingleBatch().Encode(operation), sync));
  return true;
}

absl::Status Writer::Ingest(
    absl::FunctionRef<absl::StatusOr<RunPtr>(uint64_t)> make_run) {
  const MutexLock lock(mutex_);
  COPPICE_RETURN_IF_ERROR(CheckOpen());
  COPPICE_RETURN_IF_ERROR(FlushLocked());
  const uint64_t sequence = memtable_->last_sequence() + 1;
  COPPICE_ASSIGN_OR_RETURN(const RunPtr run, make_run(sequence));
  // Later writes go to a new memtable, so that a reader who holds the view from
  // before the run cannot see them.
  std::shared_ptr<Memtable> fresh = NewMemtable(sequence, 0);
  COPPICE_RETURN_IF_ERROR(catalog_.Commit([&](Contents& contents) {
    contents.view.memtables = {fresh};
    contents.view.runs.insert(contents.view.runs.begin(), run);
    contents.flushed_sequence = sequence;
  }));
  memtable_ = std::move(fresh);
  return absl::OkStatus();
}

absl::Status Writer::Sync() {
  const MutexLock lock(mutex_);
  COPPICE_RETURN_IF_ERROR(CheckOpen());
  COPPICE_RETURN_IF_ERROR(catalog_.RetractFailedCommit());
  if (log_in_doubt_) return FlushLocked();
  return log_ == nullptr ? absl::OkStatus() : SyncLog();
}

absl::Status Writer::Flush(Effort effort) {
  {
    const MutexLock lock(mutex_);
    COPPICE_RETURN_IF_ERROR(CheckOpen());
    COPPICE_RETURN_IF_ERROR(catalog_.RetractFailedCommit());
    COPPICE_RETURN_IF_ERROR(Freeze(0));
  }
  return flusher_.FlushFrozen(effort);  // Writes go on meanwhile.
}

absl::Status Writer::Close() {
  const MutexLock lock(mutex_);
  absl::Status closed = CloseLocked();
  memtable_.reset();
  return closed;
}

absl::Status Writer::CloseLocked() {
  const bool wrote = log_ != nullptr;
  EndLog();
  if (log_in_doubt_) return FlushLocked();
  COPPICE_RETURN_IF_ERROR(catalog_.RetractFailedCommit());
  // Everything is durable by now. The rest only serves the next open, so a
  // disk too full for it is no failure.
  const bool flushed =
      !AreWorthKeeping(catalog_.contents().logs) && FlushLocked().ok();
  if (wrote && !flushed) {
    catalog_.Commit([](Contents& /*with the log sealed*/) {}).IgnoreError();
  }
  return absl::OkStatus();
}

absl::Status Writer::CheckOpen() const {
  return memtable_ == nullptr ? ClosedError() : absl::OkStatus();
}

absl::Status Writer::WriteLocked(const format::Batch& batch, bool sync) {
  COPPICE_RETURN_IF_ERROR(Prepare(batch.bytes.size(), batch.count));
  COPPICE_RETURN_IF_ERROR(log_->Append(batch.bytes));
  if (sync) COPPICE_RETURN_IF_ERROR(SyncLog());
  Apply(batch);
  return absl::OkStatus();
}

void Writer::WriteSynced(std::span<PendingWrite* const> group) {
  size_t bytes = 0;
  size_t operations = 0;
  for (const PendingWrite* write : group) {
    bytes += write->batch.bytes.size();
    operations += write->batch.count;
  }
  absl::Status shared = Prepare(bytes, operations);
  if (shared.ok()) {
    for (PendingWrite* write : group) {
      write->status = log_->Append(write->batch.bytes);
    }
    shared = SyncLog();
  }
  for (PendingWrite* write : group) {
    write->status.Update(shared);
    if (write->status.ok()) Apply(write->batch);
  }
}

void Writer::Apply(const format::Batch& batch) {
  if (memtable_->Apply(batch)) compactor_.NoteDeletions();
}

absl::Status Writer::Prepare(size_t bytes, size_t operations) {
  COPPICE_RETURN_IF_ERROR(CheckOpen());
  Throttle(bytes);
  if (!memtable_->HasRoomFor(bytes, operations)) {
    COPPICE_RETURN_IF_ERROR(Freeze(operations));
    flusher_.task().Wake();
  }
  if (log_ != nullptr) return absl::OkStatus();
  if (log_in_doubt_) COPPICE_RETURN_IF_ERROR(FlushLocked(operations));
  return StartLog();
}

void Writer::Throttle(size_t bytes) {
  // Shorter sleeps would mostly be overhead.
  constexpr std::chrono::milliseconds kShortestSleep(1);
  // Other writers and Close() wait meanwhile.
  constexpr std::chrono::nanoseconds kLongestSleep =
      std::chrono::milliseconds(250);
  owed_delay_ += WriteDelay(catalog_.run_count(), bytes);
  if (owed_delay_ >= kShortestSleep) {
    std::this_thread::sleep_for(
        std::min(std::exchange(owed_delay_, {}), kLongestSleep));
  }
}

absl::Status Writer::StartLog() {
  const format::FileId id = files_.NewId();
  COPPICE_ASSIGN_OR_RETURN(
      auto log,
      LogWriter::Create(files_.folder(), id, memtable_->last_sequence() + 1));
  COPPICE_RETURN_IF_ERROR(catalog_.Commit([&id](Contents& contents) {
    contents.logs.push_back({.number = id.number});
  }));
  log_ = std::move(log);
  return absl::OkStatus();
}

absl::Status Writer::SyncLog() {
  absl::Status synced = log_->Sync();
  if (!synced.ok()) {
    log_.reset();
    log_in_doubt_ = true;
  }
  return synced;
}

void Writer::EndLog() {
  if (log_ == nullptr) return;
  const absl::StatusOr<uint64_t> size = log_->Seal();
  log_.reset();
  log_in_doubt_ = !size.ok();
  if (log_in_doubt_) return;
  catalog_.Update([&size](Contents& contents) {
    contents.logs.back().sealed_bytes = *size;
  });
}

absl::Status Writer::Freeze(size_t expected_keys) {
  // There is memory for one frozen memtable.
  COPPICE_RETURN_IF_ERROR(flusher_.FlushFrozen(Effort::kHasty));
  EndLog();
  std::shared_ptr<Memtable> fresh =
      NewMemtable(memtable_->last_sequence(), expected_keys);
  catalog_.Update([&fresh](Contents& contents) {
    auto& memtables = contents.view.memtables;
    if (contents.logs.empty()) memtables.clear();  // It has nothing to flush.
    memtables.insert(memtables.begin(), fresh);
    contents.frozen_logs = contents.logs.size();
  });
  memtable_ = std::move(fresh);
  return absl::OkStatus();
}

absl::Status Writer::FlushLocked(size_t expected_keys) {
  COPPICE_RETURN_IF_ERROR(Freeze(expected_keys));
  COPPICE_RETURN_IF_ERROR(flusher_.FlushFrozen(Effort::kQuick));
  log_in_doubt_ = false;
  return absl::OkStatus();
}

std::shared_ptr<Memtable> Writer::NewMemtable(uint64_t base_sequence,
                                              size_t expected_keys) const {
  return std::make_shared<Memtable>(pool_, settings_.memtable_bytes,
                                    base_sequence, expected_keys);
}

}  // namespace coppice::engine
