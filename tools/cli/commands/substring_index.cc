#include <cstdint>

#include "absl/status/status.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/inspect/file_report.h"
#include "tools/cli/text/progress.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

// Adds the named fields to the index, or takes them out. To name none is to
// name both.
absl::Status ChangeIndex(DB& db, const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const KeyspaceStats stats,
                           ChosenStats(db, arguments));
  const bool both = arguments.index == SubstringIndex();
  SubstringIndex index = stats.substring_index;
  if (both || arguments.index.keys) index.keys = !arguments.drop;
  if (both || arguments.index.values) index.values = !arguments.drop;
  if (!arguments.keyspace) return db.SetSubstringIndex(index);
  COPPICE_ASSIGN_OR_RETURN(const Keyspace keyspace,
                           db.OpenKeyspace(stats.name));
  return keyspace.SetSubstringIndex(index);
}

absl::Status PrintIndex(DB& db, const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const KeyspaceStats stats,
                           ChosenStats(db, arguments));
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
  if (arguments.index == SubstringIndex() && !arguments.drop) {
    COPPICE_ASSIGN_OR_RETURN(const auto db,
                             OpenToRead(arguments.store, arguments));
    return Done(PrintIndex(*db, arguments));
  }
  return ChangeStore(arguments, IfMissing::kFail, [&](DB& db) {
    COPPICE_ASSIGN_OR_RETURN(const Stats stats, db.GetStats());
    COPPICE_RETURN_IF_ERROR(
        RunWithProgress(db, "indexing", EstimateTotals(stats).raw_bytes,
                        [&] { return ChangeIndex(db, arguments); }));
    return PrintIndex(db, arguments);
  });
}

}  // namespace coppice::cli
