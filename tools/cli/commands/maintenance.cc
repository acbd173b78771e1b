// stats, compact, checkpoint, verify and repair.

#include <algorithm>
#include <chrono>
#include <filesystem>
#include <system_error>
#include <thread>
#include <utility>

#include "absl/status/statusor.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/inspect/file_report.h"
#include "tools/cli/text/escape.h"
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

Report RunsReport(const std::vector<RunStats>& runs) {
  const bool any_expire = std::ranges::any_of(
      runs, [](const RunStats& run) { return run.expiring_puts > 0; });
  Report report = Report::array();
  for (const RunStats& run : runs) {
    report.push_back({{"segments", run.segments},
                      {"puts", run.puts},
                      {"tombstones", run.tombstones},
                      {"deleted_ranges", run.deleted_ranges},
                      {"raw_bytes", run.raw_bytes},
                      {"file_bytes", run.file_bytes},
                      {"ratio", Ratio(run.raw_bytes, run.file_bytes)}});
    if (any_expire) report.back()["expiring_puts"] = run.expiring_puts;
  }
  return report;
}

void AddIndex(SubstringIndex index, Report& report) {
  if (index != SubstringIndex())
    report["substring_index"] = IndexText(index.keys, index.values);
}

absl::StatusOr<Report> KeyspaceReport(DB& db, const KeyspaceStats& stats) {
  COPPICE_ASSIGN_OR_RETURN(const Keyspace keyspace,
                           db.OpenKeyspace(stats.name));
  COPPICE_ASSIGN_OR_RETURN(const uint64_t keys, keyspace.Count());
  Report report = {{"keyspace", KeyspaceText(stats.name)},
                   {"keys", keys},
                   {"changes_in_logs", stats.memtable_changes}};
  AddIndex(stats.substring_index, report);
  report["runs"] = RunsReport(stats.runs);
  return report;
}

Report WriterReport(const WriterStats& writer) {
  using std::chrono::milliseconds;
  const absl::Status& status = writer.background_status;
  return {
      {"process", writer.process_id},
      {"shared", writer.is_shared},
      {"seconds_stalled",
       Ratio(std::chrono::ceil<milliseconds>(writer.time_stalled).count(),
             1000)},
      {"pinned_memtable_bytes", writer.pinned_memtable_bytes},
      {"pinned_segment_bytes", writer.pinned_segment_bytes},
      {"background_error", status.ok() ? Report() : Report(Describe(status))}};
}

}  // namespace

Outcome RunStatistics(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  if (arguments.keyspace) {
    COPPICE_ASSIGN_OR_RETURN(const auto chosen, ChosenStats(*db, arguments));
    COPPICE_ASSIGN_OR_RETURN(const Report report, KeyspaceReport(*db, chosen));
    return Done(PrintReport(report, arguments.json));
  }

  COPPICE_ASSIGN_OR_RETURN(const Stats stats, db->GetStats());
  COPPICE_ASSIGN_OR_RETURN(const uint64_t keys, db->Count());
  Report report = {{"keys", keys},
                   {"disk_bytes", FolderBytes(arguments.store)},
                   {"changes_in_logs", stats.memtable_changes},
                   {"dropped_log_bytes", stats.dropped_log_bytes},
                   {"compaction_owed_bytes", stats.compaction_owed_bytes}};
  AddIndex(stats.substring_index, report);
  if (stats.history_limit > 0) report["history_limit"] = stats.history_limit;
  for (const WriterStats& writer : stats.writers)
    report["writers"].push_back(WriterReport(writer));
  report["runs"] = RunsReport(stats.runs);
  for (const KeyspaceStats& keyspace : stats.keyspaces) {
    COPPICE_ASSIGN_OR_RETURN(Report part, KeyspaceReport(*db, keyspace));
    report["keyspaces"].push_back(std::move(part));
  }
  return Done(PrintReport(report, arguments.json));
}

Outcome RunCompact(const Arguments& arguments) {
  return ChangeStore(arguments, IfMissing::kFail, [](DB& db) -> absl::Status {
    COPPICE_ASSIGN_OR_RETURN(const Stats stats, db.GetStats());
    return RunWithProgress(db, "compacting", EstimateTotals(stats).raw_bytes,
                           [&db] { return db.Compact(); });
  });
}

Outcome RunCheckpoint(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  return Done(db->Checkpoint(arguments.other_store));
}

Outcome RunVerify(const Arguments& arguments) {
  VerifyReport found;
  absl::Status status =
      Verify(arguments.store, &found, Progress::Callback("verifying"));
  if (!status.ok() && found.problems.empty()) return status;
  Report report = {{"sound", status.ok()},
                   {"segments", found.segments},
                   {"logs", found.logs},
                   {"checked_bytes", found.checked_bytes},
                   {"dropped_log_bytes", found.dropped_log_bytes},
                   {"dropped_log_records", found.dropped_log_records},
                   {"problems", Report::array()}};
  for (const absl::Status& problem : found.problems) {
    report["problems"].push_back(Describe(problem));
  }
  COPPICE_RETURN_IF_ERROR(
      IgnoreClosedPipe(PrintReport(report, arguments.json)));
  return Done(status);
}

Outcome RunRepair(const Arguments& arguments) {
  const auto repair = [&arguments] {
    return Repair(arguments.store, Progress::Callback("checking"));
  };
  absl::StatusOr<RepairReport> repaired = repair();
  constexpr std::chrono::milliseconds kPause(10);
  for (auto left = arguments.options.lock_timeout;
       absl::IsUnavailable(repaired.status()) && left.count() > 0;
       left -= kPause) {
    std::this_thread::sleep_for(kPause);
    repaired = repair();
  }
  COPPICE_ASSIGN_OR_RETURN(const RepairReport done, std::move(repaired));
  std::vector<std::string> lines = done.notes;
  lines.push_back(
      done.repaired
          ? "repaired; the files that were replaced or left out are in " +
                done.set_aside.string()
          : "the store is sound; nothing was changed");
  Output output;
  for (const std::string& line : lines) {
    AppendEscaped(output.text(), line, EscapeFor::kMessage);
    output.text().push_back('\n');
  }
  COPPICE_RETURN_IF_ERROR(IgnoreClosedPipe(output.Finish()));
  return !done.older_values_may_show;
}

}  // namespace coppice::cli
