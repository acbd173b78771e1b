#include "engine/recovery/manifest_check.h"

#include <algorithm>
#include <limits>
#include <map>
#include <optional>

#include "absl/strings/str_cat.h"
#include "engine/version/segment.h"
#include "engine/wal/wal_reader.h"
#include "format/base/file_header.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

bool IsStartedLog(const Folder& folder, uint64_t store_id, FileName file) {
  if (file.role != FileRole::kLog) return false;
  const auto log =
      WalReader::OpenOneLog(folder, store_id, {.number = file.number});
  return log.ok() && log->first_sequence();
}

// Returns the sequence number at which the logs end, if all are sealed and
// sound. No crash can have lost a later write.
std::optional<uint64_t> SealedEnd(const Folder& folder,
                                  const format::Manifest& manifest) {
  if (!manifest.logs.empty() && !manifest.logs.back().sealed())
    return std::nullopt;
  auto wal = WalReader::Open(folder, manifest,
                             {.sequence = manifest.flushed_sequence});
  if (!wal.ok() || !wal->SkipToEnd().ok()) return std::nullopt;
  return wal->position().sequence;
}

// Returns a file that shows the manifest to be outdated, if there is one.
std::optional<FileName> FindProofOfAge(const Folder& folder,
                                       const format::Manifest& manifest,
                                       const std::vector<FileName>& present) {
  // Earlier releases numbered a load without recording its files first. So
  // theirs must be whole, and their draft of the next manifest shows that a
  // crash came before the commit.
  const bool records_loads =
      (manifest.features & format::kTimelineFeature) != 0;
  const bool may_have_begun_a_load =
      !records_loads && folder.handle().InodeOf(kDraftName).ok();
  std::map<uint64_t, uint32_t> segments_of_load;  // By sequence number.
  for (const FileName& file : present) {
    if (file.number < manifest.next_file_number) continue;
    // A log takes no write until a manifest names it.
    if (IsStartedLog(folder, manifest.store_id, file)) return file;
    if (file.role != FileRole::kSegment) continue;
    const auto segment = Segment::Open(folder, manifest.store_id, file);
    if (!segment.ok()) continue;
    const format::Lineage& lineage = (*segment)->footer().lineage;
    const uint64_t last = lineage.last_sequence;
    if (last <= manifest.flushed_sequence) continue;
    switch (lineage.origin) {
      case format::Origin::kCompaction:
        return file;
      case format::Origin::kFlush:
        if (last > SealedEnd(folder, manifest).value_or(last)) return file;
        break;
      case format::Origin::kLoad:
        if (records_loads) return file;
        if (++segments_of_load[last] == lineage.load_segments &&
            !may_have_begun_a_load) {
          return file;
        }
    }
  }
  return std::nullopt;
}

// Returns whether no file has the manifest's store id, and some have another.
absl::StatusOr<bool> IsForeign(const Folder& folder,
                               const format::Manifest& manifest,
                               const std::vector<FileName>& present) {
  bool any_of_another_store = false;
  absl::Status unreadable;
  for (const FileName& file : present) {
    const auto owner = folder.OwnerOf(file, manifest.store_id);
    unreadable.Update(owner.status());
    if (!owner.ok()) continue;
    if (*owner == FileOwner::kThisStore) return false;
    any_of_another_store |= *owner == FileOwner::kAnotherStore;
  }
  COPPICE_RETURN_IF_ERROR(unreadable);
  return any_of_another_store;
}

absl::Status ManifestDamage(const Folder& folder, const std::string& problem) {
  return absl::DataLossError(
      absl::StrCat((folder.path() / kManifestName).string(), ": ", problem));
}

}  // namespace

absl::Status CheckManifestMatchesFiles(const Folder& folder,
                                       const format::Manifest& manifest,
                                       const std::vector<FileName>& present) {
  COPPICE_ASSIGN_OR_RETURN(const bool foreign,
                           IsForeign(folder, manifest, present));
  if (foreign) {
    return ManifestDamage(
        folder, "it belongs to another store than the files beside it");
  }
  if (const auto proof = FindProofOfAge(folder, manifest, present)) {
    return ManifestDamage(folder,
                          absl::StrCat("it is older than ", proof->ToString()));
  }
  return absl::OkStatus();
}

bool LooksOutdated(const Folder& folder, const format::Manifest& manifest,
                   const std::vector<FileName>& present) {
  const std::vector<FileName> named = FilesOf(manifest);
  uint64_t first_missing = std::numeric_limits<uint64_t>::max();
  for (const FileName& file : named) {
    if (!Contains(present, file)) {
      first_missing = std::min(first_missing, file.number);
    }
  }
  // What a crash leaves is mostly an empty log or an unfinished segment.
  return std::any_of(present.begin(), present.end(), [&](FileName file) {
    return file.number >= first_missing && !Contains(named, file) &&
           (IsStartedLog(folder, manifest.store_id, file) ||
            (file.role != FileRole::kRetired &&
             Segment::Open(folder, manifest.store_id, file).ok()));
  });
}

}  // namespace coppice::engine
