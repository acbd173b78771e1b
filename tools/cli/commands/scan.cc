// scan and suggest.

#include <cstdint>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/matches.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/commands/record_printer.h"

namespace coppice::cli {
namespace {

absl::StatusOr<uint64_t> PrintCount(const Reader& reader, const Query& query,
                                    const Filters& filters,
                                    ScanExplanation* explanation) {
  const auto take = [](const Cursor& /*match*/) { return Outcome(true); };
  COPPICE_ASSIGN_OR_RETURN(
      const uint64_t count,
      !filters.limit && explanation == nullptr
          ? reader.Count(query)
          : ForEach(reader, query, LimitOf(filters), take, explanation));
  COPPICE_RETURN_IF_ERROR(Print(absl::StrCat(count, "\n")));
  return count;
}

// Scans once for each edit distance, so that no matches are buffered for
// sorting.
absl::Status AddRanked(const Reader& reader, Filters filters,
                       RecordPrinter& printer) {
  const int max_edits = filters.edits;
  for (filters.edits = 0; filters.edits <= max_edits; ++filters.edits) {
    COPPICE_ASSIGN_OR_RETURN(const Query query, ToQuery(filters));
    COPPICE_RETURN_IF_ERROR(printer.Add(reader, query, filters.edits));
  }
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> PrintRecords(const Reader& reader, const Query& query,
                                      const Arguments& arguments,
                                      uint64_t total_bytes,
                                      ScanExplanation* explanation) {
  Output output;
  RecordPrinter printer(arguments.format.value_or(Format::kTsv),
                        {.raw_bytes = total_bytes,
                         .with_values = !arguments.keys_only,
                         .with_edits = arguments.rank},
                        LimitOf(arguments.filters), output, explanation);
  COPPICE_RETURN_IF_ERROR(arguments.rank
                              ? AddRanked(reader, arguments.filters, printer)
                              : printer.Add(reader, query));
  COPPICE_RETURN_IF_ERROR(printer.Finish());
  return printer.count();
}

// Prints what a call has ranked.
template <typename Record>
Outcome PrintRanked(const Reader& reader,
                    const absl::StatusOr<std::vector<Record>>& records,
                    const Arguments& arguments) {
  COPPICE_RETURN_IF_ERROR(records.status());
  Output output;
  RecordPrinter printer(arguments.format.value_or(Format::kTsv),
                        {.with_values = !arguments.keys_only}, records->size(),
                        output);
  for (const Record& record : *records)
    COPPICE_RETURN_IF_ERROR(printer.Add(reader, record.key, record.value));
  COPPICE_RETURN_IF_ERROR(printer.Finish());
  return printer.count() > 0;
}

}  // namespace

Outcome RunSuggest(const Arguments& arguments) {
  constexpr uint64_t kUsualLimit = 10;
  COPPICE_ASSIGN_OR_RETURN(const auto keyspace, ReadChosenKeyspace(arguments));
  SuggestOptions options = arguments.suggest;
  options.prefix = arguments.filters.prefix.value_or("");
  return PrintRanked(
      *keyspace,
      keyspace->Suggest(arguments.filters.fuzzy.value_or(""),
                        arguments.filters.limit.value_or(kUsualLimit), options),
      arguments);
}

Outcome RunScan(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const Query query, ToQuery(arguments.filters));
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  COPPICE_ASSIGN_OR_RETURN(const auto keyspace, ChosenReader(*db, arguments));
  if (arguments.top)
    return PrintRanked(*keyspace, keyspace->Top(*arguments.top, query),
                       arguments);
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, db->GetStats());
  ScanExplanation explanation;
  ScanExplanation* const wanted = arguments.explain ? &explanation : nullptr;
  COPPICE_ASSIGN_OR_RETURN(
      const uint64_t count,
      arguments.count ? PrintCount(*keyspace, query, arguments.filters, wanted)
                      : PrintRecords(*keyspace, query, arguments,
                                     EstimateTotals(stats).raw_bytes, wanted));
  if (arguments.explain) explanation.Print();
  return count > 0;
}

}  // namespace coppice::cli
