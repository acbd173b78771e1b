#ifndef COPPICE_ENGINE_FEED_HISTORY_LOGS_H_
#define COPPICE_ENGINE_FEED_HISTORY_LOGS_H_

#include "absl/status/statusor.h"
#include "engine/wal/wal_reader.h"
#include "format/manifest.h"

namespace coppice::engine {

// These return a reader of the manifest's live logs, or of those of a flush in
// its history. It goes on `from` there if that is in one of them, and otherwise
// begins with the first.
absl::StatusOr<WalReader> OpenLogsOf(const Folder& folder,
                                     const format::Manifest& manifest,
                                     const WalReader::Position& from);
absl::StatusOr<WalReader> OpenLogsOf(const format::HistoryEntry& flush,
                                     const Folder& folder,
                                     const format::Manifest& manifest,
                                     const WalReader::Position& from = {});

// Returns the DataLoss for a flush whose logs do not reach its end.
absl::Status MissingRecordsError(const format::HistoryEntry& flush,
                                 const Folder& folder);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_FEED_HISTORY_LOGS_H_
