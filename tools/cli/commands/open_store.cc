#include "tools/cli/commands/open_store.h"

#include <algorithm>
#include <filesystem>
#include <memory>
#include <optional>
#include <string>
#include <system_error>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/formats/foreign_stores.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/progress.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

// Says what a crash has cost. A reader keeps quiet about a part of one record,
// since a writer may be in the middle of that.
absl::Status ReportRecovery(const DB& db, bool read_only) {
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, db.GetStats());
  if (stats.dropped_log_records > 0) {
    PrintMessage(absl::StrCat(
        "left out ", stats.dropped_log_records,
        " intact records of the log, since one before them is missing, as "
        "after a power cut"));
  } else if (stats.dropped_log_bytes > 0 && !read_only) {
    PrintMessage(absl::StrCat(
        "dropped ", stats.dropped_log_bytes,
        " bytes from the end of the log, which were never synced"));
  }
  if (!stats.set_aside.empty()) {
    PrintMessage("the files with writes that the store lacks are kept in " +
                 stats.set_aside.string());
  }
  return absl::OkStatus();
}

// Where a store cannot be shared, one process can still have it. That is so on
// some file systems, on a full disk, and for a user who may not write the
// others' files.
absl::StatusOr<std::unique_ptr<DB>> OpenToWrite(const std::string& path,
                                                Options options) {
  auto shared = DB::Open(path, options);
  if (!absl::IsFailedPrecondition(shared.status()) &&
      !absl::IsResourceExhausted(shared.status()) &&
      !absl::IsInternal(shared.status()))
    return shared;
  options.shared = false;
  auto exclusive = DB::Open(path, options);
  if (!absl::IsUnavailable(exclusive.status())) return exclusive;
  return absl::UnavailableError(absl::StrCat(exclusive.status().message(), " (",
                                             shared.status().message(), ")"));
}

TransactionScope ScopeOf(const Transaction& transaction,
                         const std::optional<Keyspace>& keyspace) {
  const TransactionScope& of_default = transaction;
  return keyspace ? transaction.In(*keyspace) : of_default;
}

}  // namespace

absl::StatusOr<std::shared_ptr<DB>> OpenToRead(const std::string& path,
                                               const Arguments& arguments) {
  const Session* const session = arguments.session;
  if (session != nullptr && session->db != nullptr && path == session->store)
    return session->db;
  auto db = DB::Open(
      path, {.read_only = true, .file_access = arguments.options.file_access});
  COPPICE_RETURN_IF_ERROR(WithAdviceIfForeign(path, db.status()));
  COPPICE_RETURN_IF_ERROR(ReportRecovery(**db, /*read_only=*/true));
  return *std::move(db);
}

absl::StatusOr<std::optional<Keyspace>> ChosenKeyspace(
    DB& db, const Arguments& arguments, bool create) {
  if (!arguments.keyspace) return std::nullopt;
  return db.OpenKeyspace(*arguments.keyspace, create);
}

absl::StatusOr<Snapshot> ChosenSnapshot(DB& db, const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto keyspace, ChosenKeyspace(db, arguments));
  return keyspace ? db.GetSnapshot().In(*keyspace) : db.GetSnapshot();
}

absl::StatusOr<std::shared_ptr<const Reader>> ChosenReader(
    DB& db, const Arguments& arguments) {
  if (IsInTransaction(arguments)) {
    COPPICE_ASSIGN_OR_RETURN(const auto keyspace,
                             ChosenKeyspace(db, arguments));
    return std::make_shared<const TransactionScope>(
        ScopeOf(*arguments.session->transaction, keyspace));
  }
  COPPICE_ASSIGN_OR_RETURN(Snapshot snapshot, ChosenSnapshot(db, arguments));
  return std::make_shared<const Snapshot>(std::move(snapshot));
}

absl::StatusOr<std::shared_ptr<const Reader>> ReadChosenKeyspace(
    const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  return ChosenReader(*db, arguments);
}

absl::StatusOr<std::unique_ptr<ByteSource>> OpenInput(
    const std::string& path, const Arguments& arguments) {
  if (path == "-" && arguments.session != nullptr)
    return absl::InvalidArgumentError(
        "the shell reads its commands from there, so name a file");
  return ByteSource::Open(path, /*shows_progress=*/!arguments.dry_run);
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
  Session* const session = arguments.session;
  if (session != nullptr && session->db != nullptr)
    return Done(change(*session->db));
  std::error_code ignored;
  const bool had_folder = std::filesystem::exists(arguments.store, ignored);
  Options options = arguments.options;
  options.create_if_missing = false;
  auto db = OpenToWrite(arguments.store, options);
  bool create =
      absl::IsNotFound(db.status()) && if_missing == IfMissing::kCreate;
  if (create) {
    options.create_if_missing = true;
    options.error_if_exists = true;  // So that only our own is ever removed.
    db = OpenToWrite(arguments.store, options);
  }
  if (absl::IsAlreadyExists(db.status())) {  // Another process came first.
    create = options.error_if_exists = false;
    db = OpenToWrite(arguments.store, options);
  }
  COPPICE_RETURN_IF_ERROR(WithAdviceIfForeign(arguments.store, db.status()));
  COPPICE_RETURN_IF_ERROR(ReportRecovery(**db, /*read_only=*/false));

  absl::Status status = change(**db);
  const bool abandon = create && !status.ok();
  if (session != nullptr && !abandon) {
    session->db = *std::move(db);
  } else {
    status.Update((*db)->Close());
  }
  if (abandon && DestroyIfEmpty(arguments.store).value_or(false) && !had_folder)
    std::filesystem::remove(arguments.store, ignored);
  return Done(status);
}

absl::Status ChangeKeyspace(DB& db, const Arguments& arguments,
                            IfMissing if_missing, KeyspaceChange change) {
  // Creating a keyspace could not be rolled back.
  const bool create =
      if_missing == IfMissing::kCreate && !IsInTransaction(arguments);
  COPPICE_ASSIGN_OR_RETURN(const auto keyspace,
                           ChosenKeyspace(db, arguments, create));
  const auto body = [&](Transaction& transaction) {
    return change(ScopeOf(transaction, keyspace));
  };
  if (IsInTransaction(arguments)) return body(*arguments.session->transaction);
  const absl::Status changed = db.Transact(body, {.sync = true});
  // To main(), Aborted means that the output's pipe was closed, which is no
  // failure.
  return absl::IsAborted(changed) ? absl::UnavailableError(changed.message())
                                  : changed;
}

absl::StatusOr<KeyspaceStats> ChosenStats(DB& db, const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, db.GetStats());
  if (!arguments.keyspace)
    return KeyspaceStats{.name = "",
                         .runs = stats.runs,
                         .substring_index = stats.substring_index};
  const auto found = std::ranges::find(stats.keyspaces, *arguments.keyspace,
                                       &KeyspaceStats::name);
  if (found != stats.keyspaces.end()) return *found;
  return ChosenKeyspace(db, arguments).status();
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
