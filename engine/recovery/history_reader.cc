#include "engine/recovery/history_reader.h"

#include <utility>

#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<HistoryReader> HistoryReader::Open(
    const Folder& folder, const format::Manifest& manifest, Position from) {
  HistoryReader history(from);
  // Newest first: once a live writer is seen to have started a log, the one
  // before it is whole.
  for (auto log = manifest.logs.rbegin();
       log != manifest.logs.rend() && log->number >= from.log_number; ++log) {
    COPPICE_ASSIGN_OR_RETURN(
        LogReader reader,
        LogReader::Open(folder, manifest.store_id, *log,
                        log->number == from.log_number ? from.offset : 0));
    history.logs_.push_front(std::move(reader));
  }
  if (from.log_number == 0 && !history.logs_.empty()) {
    const LogReader& first = history.logs_.front();
    if (first.start() && !history.Continues(first)) {
      return first.Damage("writes are missing before the record");
    }
  }
  return history;
}

absl::StatusOr<std::optional<format::Batch>> HistoryReader::Next() {
  while (!logs_.empty()) {
    LogReader& log = logs_.front();
    // The next log's start stands in for a seal. Only a failed write can
    // follow.
    if (!log.listing().sealed() && logs_.size() > 1 && Continues(logs_[1])) {
      read_bytes_ += log.offset();
      logs_.pop_front();
      continue;
    }
    COPPICE_ASSIGN_OR_RETURN(const auto batch, log.Next());
    if (log.start()) {
      position_ = {position_.sequence + (batch ? batch->count : 0),
                   log.listing().number, log.offset()};
    }
    if (batch) return batch;
    COPPICE_RETURN_IF_ERROR(EndLog());
  }
  return std::nullopt;
}

bool HistoryReader::Continues(const LogReader& log) const {
  return log.start() && log.start()->first_sequence == position_.sequence + 1;
}

absl::Status HistoryReader::EndLog() {
  LogReader ended = std::move(logs_.front());
  logs_.pop_front();
  read_bytes_ += ended.offset();
  COPPICE_ASSIGN_OR_RETURN(dropped_bytes_, ended.DroppedBytes());
  if (logs_.empty() || Continues(logs_.front())) return absl::OkStatus();

  const std::optional<format::LogStart> next = logs_.front().start();
  if (next && (ended.listing().sealed() ||
               next->first_sequence <= position_.sequence)) {
    return logs_.front().Damage("it does not follow the log before it");
  }
  const LogReader* previous = &ended;
  for (LogReader& later : logs_) {
    // One that a live writer has only just started shows nothing of the rest.
    if (later.start()) {
      COPPICE_ASSIGN_OR_RETURN(const bool marked, later.IsSyncedFurtherOn());
      if (marked || later.start()->previous_synced_bytes > previous->offset()) {
        return (previous->start() ? ended : *previous)
            .Damage("synced records are missing");
      }
    }
    COPPICE_ASSIGN_OR_RETURN(const uint64_t bytes, later.DroppedBytes());
    dropped_bytes_ += bytes;
    previous = &later;
  }
  logs_.clear();
  return absl::OkStatus();
}

}  // namespace coppice::engine
