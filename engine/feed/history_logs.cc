#include "engine/feed/history_logs.h"

#include <algorithm>

#include "absl/strings/str_cat.h"

namespace coppice::engine {

absl::StatusOr<WalReader> OpenLogsOf(const Folder& folder,
                                     const format::Manifest& manifest,
                                     const WalReader::Position& from) {
  if (std::ranges::count(manifest.logs, from.log_number,
                         &format::LogMetadata::number) > 0)
    return WalReader::Open(folder, manifest, from);
  return WalReader::Open(folder, manifest,
                         {.sequence = manifest.flushed_sequence});
}

absl::StatusOr<WalReader> OpenLogsOf(const format::HistoryEntry& flush,
                                     const Folder& folder,
                                     const format::Manifest& manifest,
                                     const WalReader::Position& from) {
  format::Manifest before_flush = {
      .store_id = manifest.store_id,
      .flushed_sequence = flush.base_sequence,
      .features = manifest.features,
      .next_keyspace_id = manifest.next_keyspace_id};
  for (const uint64_t number : flush.logs)
    before_flush.logs.push_back({number});
  return OpenLogsOf(folder, before_flush, from);
}

absl::Status MissingRecordsError(const format::HistoryEntry& flush,
                                 const Folder& folder) {
  return absl::DataLossError(absl::StrCat(
      folder.PathOf({FileRole::kRetired, flush.logs.back()}).string(),
      ": the history lacks records of this log, or of one before it"));
}

}  // namespace coppice::engine
