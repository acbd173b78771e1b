#include "engine/recovery/manifest_check.h"

#include <algorithm>
#include <limits>
#include <set>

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

// Returns whether a file that the manifest does not name is one that no crash
// could have left behind.
bool ProvesOutdated(const Folder& folder, const format::Manifest& manifest,
                    FileName file) {
  if (file.number < manifest.next_file_number) return false;
  // A log takes no write until a manifest names it.
  if (IsStartedLog(folder, manifest.store_id, file)) return true;
  // Writes reach a segment through a log, unless they are a bulk load's.
  if (file.role != FileRole::kSegment || !manifest.logs.empty()) return false;
  const auto segment = Segment::Open(folder, manifest.store_id, file);
  if (!segment.ok()) return false;
  const format::Lineage& lineage = (*segment)->footer().lineage;
  return lineage.origin != format::Origin::kLoad &&
         lineage.last_sequence > manifest.flushed_sequence;
}

// Returns whether no file has the manifest's store id, and some have another.
absl::StatusOr<bool> IsForeign(const Folder& folder,
                               const format::Manifest& manifest,
                               const std::vector<FileName>& present) {
  bool any_of_another_store = false;
  absl::Status unreadable;
  for (const FileName& file : present) {
    const auto owner = OwnerOf(folder, file, manifest.store_id);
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

absl::StatusOr<FileOwner> OwnerOf(const Folder& folder, FileName file,
                                  uint64_t store_id) {
  const auto header =
      folder.ReadStart(file.ToString(), format::kFileHeaderBytes);
  if (absl::IsNotFound(header.status())) return FileOwner::kUnknown;
  COPPICE_RETURN_IF_ERROR(header.status());
  if (format::UncheckedFileId(*header).store == store_id) {
    return FileOwner::kThisStore;
  }
  const auto kind = format::RecognizeFile(*header);
  const bool intact = kind && format::ParseFileHeader(*header, *kind).ok();
  return intact ? FileOwner::kAnotherStore : FileOwner::kUnknown;
}

absl::Status CheckManifestMatchesFiles(const Folder& folder,
                                       const format::Manifest& manifest) {
  COPPICE_ASSIGN_OR_RETURN(const std::vector<FileName> present,
                           folder.ListFiles());
  COPPICE_ASSIGN_OR_RETURN(const bool foreign,
                           IsForeign(folder, manifest, present));
  if (foreign) {
    return ManifestDamage(
        folder, "it belongs to another store than the files beside it");
  }
  for (const FileName& file : present) {
    if (ProvesOutdated(folder, manifest, file)) {
      return ManifestDamage(folder,
                            absl::StrCat("it is older than ", file.ToString()));
    }
  }
  return absl::OkStatus();
}

bool LooksOutdated(const Folder& folder, const format::Manifest& manifest,
                   const std::vector<FileName>& present) {
  const std::set<FileName> named = FilesOf(manifest);
  uint64_t first_missing = std::numeric_limits<uint64_t>::max();
  for (const FileName& file : named) {
    if (!std::binary_search(present.begin(), present.end(), file)) {
      first_missing = std::min(first_missing, file.number);
    }
  }
  // What a crash leaves is mostly an empty log or an unfinished segment.
  return std::any_of(present.begin(), present.end(), [&](FileName file) {
    return file.number >= first_missing && !named.contains(file) &&
           (IsStartedLog(folder, manifest.store_id, file) ||
            Segment::Open(folder, manifest.store_id, file).ok());
  });
}

}  // namespace coppice::engine
