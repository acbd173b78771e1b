// stats, compact, checkpoint, verify and repair.

#include <filesystem>
#include <system_error>

#include "format/status_macros.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/progress.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

uint64_t FolderBytes(const std::string& path) {
  uint64_t bytes = 0;
  std::error_code error;
  for (std::filesystem::directory_iterator entry(path, error), end;
       !error && entry != end; entry.increment(error)) {
    std::error_code gone;
    const uint64_t size = entry->file_size(gone);
    if (!gone) bytes += size;
  }
  return bytes;
}

}  // namespace

Outcome RunStatistics(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto db, OpenToRead(arguments.store));
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, db->GetStats());
  COPPICE_ASSIGN_OR_RETURN(const uint64_t keys, db->Count());
  Report runs = Report::array();
  for (const RunStats& run : stats.runs) {
    runs.push_back({{"segments", run.segments},
                    {"puts", run.puts},
                    {"tombstones", run.tombstones},
                    {"deleted_ranges", run.deleted_ranges},
                    {"raw_bytes", run.raw_bytes},
                    {"file_bytes", run.file_bytes},
                    {"ratio", Ratio(run.raw_bytes, run.file_bytes)}});
  }
  Report report = {{"keys", keys},
                   {"disk_bytes", FolderBytes(arguments.store)},
                   {"changes_in_logs", stats.memtable_changes},
                   {"dropped_log_bytes", stats.dropped_log_bytes}};
  report["runs"] = runs;
  COPPICE_RETURN_IF_ERROR(PrintReport(report, arguments.json));
  return true;
}

Outcome RunCompact(const Arguments& arguments) {
  return ChangeStore(arguments, IfMissing::kFail, [](DB& db) -> absl::Status {
    COPPICE_ASSIGN_OR_RETURN(const Stats stats, db.GetStats());
    return Supervise(db, "compacting", Totals(stats).raw_bytes,
                     [&db] { return db.Compact(); });
  });
}

Outcome RunCheckpoint(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto db, OpenToRead(arguments.store));
  COPPICE_RETURN_IF_ERROR(db->Checkpoint(arguments.other_store));
  return true;
}

}  // namespace coppice::cli
