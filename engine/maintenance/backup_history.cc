#include "engine/maintenance/backup_history.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "engine/io/folder.h"
#include "format/base/check.h"
#include "format/base/status.h"
#include "format/segment/segment_layout.h"

namespace coppice::engine {
namespace {

// In a store, the first number goes to a log or to a bulk load. Only the
// backup of a store without segments gives it to a memtable's contents.
bool IsAnonymous(const BackupFolder& backups, const format::BackupList& list) {
  if (list.source) return false;
  if (list.files.empty()) return true;
  const auto first = list.files.find(1);
  if (first == list.files.end()) return false;
  const absl::StatusOr<format::Origin> origin =
      backups.OriginOf(first->second, {list.manifest.store_id, 1});
  return origin.ok() && *origin == format::Origin::kFlush;
}

// What has become of the store that was at a path.
struct Whereabouts {
  bool gone = false;  // If in doubt, it is not.
  std::optional<Inode> folder = {};
};

Whereabouts LookForStore(FileSystem& file_system, const std::string& path,
                         uint64_t store_id) {
  if (path.empty()) return {.gone = true};
  const absl::StatusOr<Folder> folder = Folder::OpenStore(file_system, path);
  if (!folder.ok()) {
    return {.gone = absl::IsNotFound(folder.status()) ||
                    absl::IsFailedPrecondition(folder.status())};
  }
  const absl::StatusOr<format::Manifest> manifest = folder->ReadManifest();
  if (manifest.ok() && manifest->store_id != store_id) return {.gone = true};
  const absl::StatusOr<Inode> inode = folder->handle().InodeOf(".");
  return inode.ok() ? Whereabouts{.folder = *inode} : Whereabouts();
}

}  // namespace

absl::StatusOr<BackupHistory> BackupHistory::Read(FileSystem& file_system,
                                                  const BackupFolder& backups) {
  BackupHistory history(file_system, backups.folder().path());
  COPPICE_ASSIGN_OR_RETURN(const std::vector<uint64_t> numbers,
                           backups.Numbers());
  for (const uint64_t number : numbers) {
    const auto& list = history.lists_[number] = backups.ReadList(number);
    if (list.ok() && IsAnonymous(backups, *list))
      history.anonymous_.insert(number);
  }
  return history;
}

absl::StatusOr<format::BackupList> BackupHistory::NextList(
    const format::Manifest& manifest, const Path& store) const {
  COPPICE_RETURN_IF_ERROR(CheckReadable());
  const uint64_t next = lists_.empty() ? 1 : lists_.rbegin()->first + 1;
  format::BackupSource source = {store.lexically_normal(), next};
  bool has_own = false;
  std::optional<uint64_t> foreign;
  for (const auto& [number, list] : lists_) {
    if (!list.ok()) continue;
    if (list->manifest.store_id == manifest.store_id) {
      has_own = true;
      if (list->source && list->source->path == source.path)
        source.first_number = list->source->first_number;
    } else if (!anonymous_.contains(number) ||
               list->manifest.flushed_sequence > manifest.flushed_sequence) {
      foreign = number;
    }
  }
  if (foreign && !has_own) {
    return absl::FailedPreconditionError(absl::StrCat(
        dir_.string(), ": backup ", *foreign, " is of another store than ",
        store.string(),
        " is now; restore it if the store was lost, or use another folder"));
  }
  return format::BackupList{
      .number = next, .manifest = manifest, .source = source};
}

absl::StatusOr<uint64_t> BackupHistory::Newest() const {
  if (lists_.empty()) return NoBackupError(dir_);
  const std::vector<Series> all = FindSeries();
  for (size_t i = 0; i + 1 < all.size(); ++i) {
    const Series& newest = all.back();
    if (all[i].store_id == newest.store_id &&
        all[i].last() < newest.source.first_number) {
      continue;
    }
    return absl::FailedPreconditionError(
        absl::StrCat(dir_.string(),
                     ": it holds backups of several stores, so give a number: ",
                     all[i].last(), " is the newest of one, and ",
                     newest.last(), " of another"));
  }
  return lists_.rbegin()->first;
}

absl::StatusOr<BackupHistory::Pruning> BackupHistory::PlanPruning(
    size_t keep) const {
  COPPICE_DCHECK(keep > 0);
  COPPICE_RETURN_IF_ERROR(CheckReadable());
  // A backup whose store is unknown counts with the newest series. That may be
  // wrong, so the newest anonymous one stays, unless it is empty.
  std::vector<Series> all = FindSeries();
  if (all.empty()) all.emplace_back();
  std::optional<uint64_t> spared;
  for (const auto& [number, list] : lists_) {
    if (list.ok() && !anonymous_.contains(number)) continue;
    all.back().numbers.insert(number);
    if (list.ok() && !list->files.empty()) spared = number;
  }

  Pruning pruning;
  for (const Series& series : all) {
    const size_t removed_before = pruning.removed.size();
    size_t left = series.numbers.size();
    for (const uint64_t number : series.numbers) {
      if (left-- > keep && number != spared) {
        pruning.removed.push_back(number);
        continue;
      }
      // Without its list, there is no telling which copies it needs.
      const absl::StatusOr<format::BackupList>& list = lists_.at(number);
      COPPICE_RETURN_IF_ERROR(list.status());
      for (const auto& [segment, copy] : list->files)
        pruning.needed.insert(copy);
    }
    if (pruning.removed.size() > removed_before)
      pruning.successors.push_back(*lists_.at(series.last()));
  }
  return pruning;
}

absl::Status BackupHistory::CheckReadable() const {
  for (const auto& [number, list] : lists_) {
    if (!absl::IsDataLoss(list.status()))
      COPPICE_RETURN_IF_ERROR(list.status());
  }
  return absl::OkStatus();
}

std::vector<BackupHistory::Series> BackupHistory::FindSeries() const {
  std::vector<Series> all;
  for (const auto& [number, list] : lists_) {
    if (!list.ok() || anonymous_.contains(number)) continue;
    Series series = {list->manifest.store_id,
                     list->source.value_or(format::BackupSource{"", number}),
                     {number}};
    const auto same = std::ranges::find_if(all, [&series](const Series& other) {
      return other.store_id == series.store_id &&
             other.source.path == series.source.path;
    });
    if (same != all.end()) {
      series = std::move(*same);
      series.numbers.insert(number);
      all.erase(same);
    }
    all.push_back(std::move(series));
  }
  if (all.size() < 2) return all;

  std::vector<Whereabouts> stores;
  stores.reserve(all.size());
  for (const Series& series : all)
    stores.push_back(
        LookForStore(file_system_, series.source.path, series.store_id));
  for (size_t i = 0; i < all.size(); ++i) {
    for (size_t later = i + 1; later < all.size(); ++later) {
      // Two paths may lead to one folder.
      const bool carries_on =
          stores[i].gone
              ? all[later].source.first_number > all[i].last()
              : stores[i].folder && stores[i].folder == stores[later].folder;
      if (all[later].store_id != all[i].store_id || !carries_on) continue;
      all[later].numbers.merge(all[i].numbers);
      break;
    }
  }
  std::erase_if(all,
                [](const Series& series) { return series.numbers.empty(); });
  return all;
}

}  // namespace coppice::engine
