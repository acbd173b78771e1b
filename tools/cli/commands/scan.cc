#include <algorithm>
#include <limits>

#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/matches.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/progress.h"

namespace coppice::cli {
namespace {

absl::StatusOr<uint64_t> CountRecords(const Reader& reader, const Query& query,
                                      const Filters& filters,
                                      ScanExplanation* explanation) {
  if (!filters.limit && explanation == nullptr) return reader.Count(query);
  return ForEach(
      reader, query, LimitOf(filters),
      [](const Cursor& /*match*/) { return Outcome(true); }, explanation);
}

// Scans once for each edit distance, so that no matches are buffered for
// sorting.
absl::StatusOr<uint64_t> PrintRanked(const Reader& reader,
                                     const Arguments& arguments,
                                     RecordWriter& writer, Output& output,
                                     ScanExplanation* explanation) {
  uint64_t printed = 0;
  Filters filters = arguments.filters;
  for (filters.edits = 0; filters.edits <= arguments.filters.edits;
       ++filters.edits) {
    COPPICE_ASSIGN_OR_RETURN(const Query query, ToQuery(filters));
    const auto print = [&](const Cursor& cursor) -> Outcome {
      if (!query.key || query.key->Edits(cursor.key()) != filters.edits) {
        return false;
      }
      COPPICE_RETURN_IF_ERROR(
          WriteRecord(cursor, !arguments.keys_only, writer, output));
      output.text().back() = '\t';
      absl::StrAppend(&output.text(), filters.edits, "\n");
      COPPICE_RETURN_IF_ERROR(output.FlushIfFull());
      return true;
    };
    COPPICE_ASSIGN_OR_RETURN(
        const uint64_t count,
        ForEach(reader, query, LimitOf(filters) - printed, print, explanation));
    printed += count;
  }
  return printed;
}

absl::StatusOr<uint64_t> PrintRecords(const Reader& reader, const Query& query,
                                      const Arguments& arguments,
                                      uint64_t total_bytes, Output& output,
                                      ScanExplanation* explanation) {
  const auto writer = RecordWriter::For(
      arguments.keys_only ? Format::kLines : Format::kTsv, {output.escaping()});
  if (arguments.rank)
    return PrintRanked(reader, arguments, *writer, output, explanation);
  // A pipe may lead to a pager, which the bar would draw over.
  Progress progress("scanning", total_bytes, output.is_file());
  uint64_t bytes = 0;
  return ForEach(
      reader, query, LimitOf(arguments.filters),
      [&](const Cursor& cursor) -> Outcome {
        COPPICE_RETURN_IF_ERROR(
            WriteRecord(cursor, !arguments.keys_only, *writer, output));
        bytes += cursor.key().size() +
                 (arguments.keys_only ? 0 : cursor.value().size());
        progress.Update(bytes);
        COPPICE_RETURN_IF_ERROR(output.FlushIfFull());
        return true;
      },
      explanation);
}

}  // namespace

Outcome RunScan(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const Query query, ToQuery(arguments.filters));
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  COPPICE_ASSIGN_OR_RETURN(const Snapshot keyspace,
                           ChosenSnapshot(*db, arguments));
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, db->GetStats());
  Output output;
  ScanExplanation explanation;
  ScanExplanation* const wanted = arguments.explain ? &explanation : nullptr;
  COPPICE_ASSIGN_OR_RETURN(
      const uint64_t count,
      arguments.count
          ? CountRecords(keyspace, query, arguments.filters, wanted)
          : PrintRecords(keyspace, query, arguments,
                         EstimateTotals(stats).raw_bytes, output, wanted));
  if (arguments.count) absl::StrAppend(&output.text(), count, "\n");
  COPPICE_RETURN_IF_ERROR(output.Finish());
  if (arguments.explain) explanation.Print();
  return count > 0;
}

}  // namespace coppice::cli
