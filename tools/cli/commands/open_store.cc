#include "tools/cli/commands/open_store.h"

#include <filesystem>
#include <system_error>
#include <vector>

#include "absl/strings/str_cat.h"
#include "engine/maintenance/maintenance.h"
#include "format/base/status.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/progress.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

// Another process may have written to the store since it was closed.
void RemoveIfUnwritten(const std::string& path, bool keep_folder) {
  const auto folder = engine::Folder::Open(engine::PosixFileSystem(), path);
  if (!folder.ok()) return;
  const auto lock = folder->handle().Lock();
  const auto manifest = folder->ReadManifest();
  if (lock.ok() && manifest.ok() && manifest->logs.empty() &&
      manifest->SegmentNumbers().empty() &&
      engine::RemoveStoreFiles(*folder).ok() && !keep_folder) {
    folder->handle().RemoveIfEmpty().IgnoreError();
  }
}

}  // namespace

absl::StatusOr<std::unique_ptr<DB>> OpenToRead(const std::string& path,
                                               const Arguments& arguments) {
  return DB::Open(
      path, {.read_only = true, .file_access = arguments.options.file_access});
}

absl::StatusOr<Snapshot> ChosenSnapshot(DB& db, const Arguments& arguments) {
  if (!arguments.keyspace) return db.GetSnapshot();
  COPPICE_ASSIGN_OR_RETURN(
      const Keyspace keyspace,
      db.OpenKeyspace(*arguments.keyspace, /*create_if_missing=*/false));
  return db.GetSnapshot().In(keyspace);
}

absl::StatusOr<Snapshot> ReadChosenKeyspace(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  return ChosenSnapshot(*db, arguments);
}

void FinishCompactions(DB& db) {
  // How much will be written is not known beforehand.
  const absl::Status finished =
      RunWithProgress(db, "compacting", /*raw_bytes=*/0,
                      [&db] { return db.WaitForCompactions(); });
  if (finished.ok()) return;
  PrintMessage(absl::StrCat(
      "warning: the change is made, but compacting is left for later: ",
      Describe(finished)));
}

Outcome ChangeStore(const Arguments& arguments, IfMissing if_missing,
                    absl::FunctionRef<absl::Status(DB&)> change) {
  std::error_code ignored;
  const bool had_folder = std::filesystem::exists(arguments.store, ignored);
  Options options = arguments.options;
  options.create_if_missing = false;
  absl::StatusOr<std::unique_ptr<DB>> db = DB::Open(arguments.store, options);
  const bool create =
      absl::IsNotFound(db.status()) && if_missing == IfMissing::kCreate;
  if (create) {
    options.create_if_missing = true;
    options.error_if_exists = true;  // So that only our own is ever removed.
    db = DB::Open(arguments.store, options);
  }
  if (absl::IsAlreadyExists(db.status())) {
    return absl::UnavailableError(absl::StrCat(
        arguments.store, ": another process is creating the store"));
  }
  COPPICE_RETURN_IF_ERROR(db.status());
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, (*db)->GetStats());
  if (stats.dropped_log_bytes > 0) {
    PrintMessage(absl::StrCat(
        "dropped ", stats.dropped_log_bytes,
        " bytes from the end of the log, which were never synced"));
  }

  absl::Status status = change(**db);
  const bool abandon = create && !status.ok();
  status.Update((*db)->Close());
  if (abandon) RemoveIfUnwritten(arguments.store, had_folder);
  COPPICE_RETURN_IF_ERROR(status);
  return true;
}

RunStats EstimateTotals(const Stats& stats) {
  RunStats totals = {.puts = stats.memtable_changes,
                     .raw_bytes = stats.memtable_bytes};
  const auto add = [&totals](const std::vector<RunStats>& runs) {
    for (const RunStats& run : runs) {
      totals.puts += run.puts;
      totals.raw_bytes += run.raw_bytes;
    }
  };
  add(stats.runs);
  for (const KeyspaceStats& keyspace : stats.keyspaces) add(keyspace.runs);
  return totals;
}

}  // namespace coppice::cli
