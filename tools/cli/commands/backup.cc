// backup and restore.

#include <cstdint>
#include <string>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/progress.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

absl::Status PrintBackups(const std::string& dir, bool as_json) {
  COPPICE_ASSIGN_OR_RETURN(const auto backups, ListBackups(dir));
  Report report = {{"backups", Report::array()}, {"problems", Report::array()}};
  absl::Status first_problem;
  for (const BackupInfo& backup : backups) {
    first_problem.Update(backup.status);
    if (backup.status.ok()) {
      report["backups"].push_back({{"number", backup.number},
                                   {"time", TimeText(backup.time)},
                                   {"segments", backup.segments},
                                   {"size_bytes", backup.size_bytes}});
    } else {
      report["problems"].push_back(Describe(backup.status));
    }
  }
  COPPICE_RETURN_IF_ERROR(IgnoreClosedPipe(PrintReport(report, as_json)));
  return first_problem;
}

}  // namespace

Outcome RunBackup(const Arguments& arguments) {
  const bool has_store = !arguments.other_store.empty();
  const std::string& dir = has_store ? arguments.other_store : arguments.store;
  if (arguments.list) return Done(PrintBackups(dir, arguments.json));
  if (arguments.verify) {
    COPPICE_RETURN_IF_ERROR(VerifyBackups(dir, arguments.backup_number,
                                          Progress::Callback("verifying")));
    return Done(Print(arguments.backup_number ? "the backup is sound\n"
                                              : "all backups are sound\n"));
  }
  if (!has_store && !arguments.keep) {
    return absl::InvalidArgumentError(
        "give a DB and a DIR, or a DIR with --list, --verify or --keep");
  }
  std::string number;
  if (has_store) {
    COPPICE_ASSIGN_OR_RETURN(const auto db,
                             OpenToRead(arguments.store, arguments));
    COPPICE_ASSIGN_OR_RETURN(const uint64_t made,
                             db->Backup(dir, Progress::Callback("backing up")));
    number = absl::StrCat(made, "\n");
  }
  // A reader that has gone must not keep the pruning from being done.
  absl::Status status =
      arguments.keep ? PruneBackups(dir, *arguments.keep) : absl::OkStatus();
  status.Update(Print(number));
  return Done(status);
}

Outcome RunRestore(const Arguments& arguments) {
  return Done(Restore(arguments.store, arguments.other_store,
                      arguments.backup_number,
                      Progress::Callback("restoring")));
}

}  // namespace coppice::cli
