#include <algorithm>
#include <cstdint>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/inspect/file_report.h"
#include "tools/cli/text/progress.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

absl::StatusOr<KeyspaceStats> StatsOfKeyspace(DB& db, const std::string& name) {
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, db.GetStats());
  if (name.empty())
    return KeyspaceStats{.name = "",
                         .runs = stats.runs,
                         .substring_index = stats.substring_index};
  const auto found =
      std::ranges::find(stats.keyspaces, name, &KeyspaceStats::name);
  if (found != stats.keyspaces.end()) return *found;
  return db.OpenKeyspace(name, /*create_if_missing=*/false).status();
}

// Adds the `named` fields to the index, or with `drop` takes them out.
absl::Status ChangeIndex(DB& db, const std::string& name, SubstringIndex named,
                         bool drop) {
  COPPICE_ASSIGN_OR_RETURN(const KeyspaceStats stats,
                           StatsOfKeyspace(db, name));
  SubstringIndex index = stats.substring_index;
  if (named.keys) index.keys = !drop;
  if (named.values) index.values = !drop;
  if (name.empty()) return db.SetSubstringIndex(index);
  COPPICE_ASSIGN_OR_RETURN(const Keyspace keyspace, db.OpenKeyspace(name));
  return keyspace.SetSubstringIndex(index);
}

absl::Status PrintIndex(DB& db, const std::string& name) {
  COPPICE_ASSIGN_OR_RETURN(const KeyspaceStats stats,
                           StatsOfKeyspace(db, name));
  uint64_t index_bytes = 0;
  uint64_t file_bytes = 0;
  for (const RunStats& run : stats.runs) {
    index_bytes += run.substring_index_bytes;
    file_bytes += run.file_bytes;
  }
  return PrintReport(
      {{"substring_index",
        IndexText(stats.substring_index.keys, stats.substring_index.values)},
       {"index_bytes", index_bytes},
       {"other_bytes", file_bytes - index_bytes}},
      /*as_json=*/false);
}

}  // namespace

Outcome RunIndex(const Arguments& arguments) {
  const std::string name = arguments.keyspace.value_or("");
  const bool names_none = arguments.index == SubstringIndex();
  if (names_none && !arguments.drop) {
    COPPICE_ASSIGN_OR_RETURN(const auto db,
                             OpenToRead(arguments.store, arguments));
    COPPICE_RETURN_IF_ERROR(PrintIndex(*db, name));
    return true;
  }
  return ChangeStore(arguments, IfMissing::kFail, [&](DB& db) {
    const auto change = [&] {
      return ChangeIndex(
          db, name, names_none ? SubstringIndex{true, true} : arguments.index,
          arguments.drop);
    };
    COPPICE_ASSIGN_OR_RETURN(const Stats stats, db.GetStats());
    COPPICE_RETURN_IF_ERROR(RunWithProgress(
        db, "indexing", EstimateTotals(stats).raw_bytes, change));
    return PrintIndex(db, name);
  });
}

}  // namespace coppice::cli
