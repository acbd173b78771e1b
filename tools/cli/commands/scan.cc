// scan and dump.

#include <algorithm>
#include <limits>

#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/progress.h"

namespace coppice::cli {
namespace {

using MaybePattern = absl::StatusOr<std::optional<Pattern>>;

MaybePattern KeyPattern(const Filters& filters) {
  const PatternOptions options = {
      .anchor = filters.complete ? Anchor::kPrefix : Anchor::kWhole,
      .ignore_case = filters.ignore_case,
      .bytes = filters.bytes};
  if (filters.glob) return Pattern::Glob(*filters.glob, options);
  if (filters.regex) return Pattern::Regex(*filters.regex, options);
  if (filters.fuzzy)
    return Pattern::Fuzzy(*filters.fuzzy, filters.edits, options);
  if (!filters.contains) return std::nullopt;
  return Pattern::Substring(*filters.contains,
                            {filters.ignore_case, filters.bytes});
}

MaybePattern ValuePattern(const Filters& filters) {
  if (filters.value_regex) {
    return Pattern::Regex(
        *filters.value_regex,
        {Anchor::kAnywhere, filters.ignore_case, filters.bytes});
  }
  if (filters.value_contains.empty()) return std::nullopt;
  return Pattern::AnySubstring(filters.value_contains,
                               {filters.ignore_case, filters.bytes});
}

absl::StatusOr<Query> ToQuery(const Filters& filters) {
  Query query = {.prefix = filters.prefix.value_or(""),
                 .from = filters.from,
                 .to = filters.to,
                 .reverse = filters.reverse};
  COPPICE_ASSIGN_OR_RETURN(query.key, KeyPattern(filters));
  COPPICE_ASSIGN_OR_RETURN(query.value, ValuePattern(filters));
  if (filters.ignore_case && !query.key && !query.value) {
    return absl::InvalidArgumentError(
        "--ignore-case needs a pattern (for a prefix, use --glob 'abc*')");
  }
  return query;
}

uint64_t LimitOf(const Filters& filters) {
  return filters.limit.value_or(std::numeric_limits<uint64_t>::max());
}

// Calls visit(cursor) on each match until it has returned true `limit` times.
// Returns how many times it returned true.
template <typename Visit>
absl::StatusOr<uint64_t> ForEach(const DB& db, const Query& query,
                                 uint64_t limit, Visit visit) {
  uint64_t taken = 0;
  if (limit == 0) return taken;
  Cursor cursor = db.Scan(query);
  for (; cursor.Valid(); cursor.Next()) {
    COPPICE_ASSIGN_OR_RETURN(const bool took, visit(cursor));
    if (took && ++taken == limit) break;
  }
  COPPICE_RETURN_IF_ERROR(cursor.status());
  return taken;
}

absl::Status WriteRecord(const Cursor& cursor, bool with_value,
                         RecordWriter& writer, Output& output) {
  const std::string_view value = with_value ? cursor.value() : "";
  if (!cursor.Valid()) return cursor.status();
  writer.Write(cursor.key(), value, output.text());
  return absl::OkStatus();
}

absl::StatusOr<uint64_t> CountRecords(const DB& db, const Query& query,
                                      const Filters& filters) {
  if (!filters.limit) return db.Count(query);
  return ForEach(db, query, *filters.limit,
                 [](const Cursor& /*match*/) { return Outcome(true); });
}

// Scans once for each edit distance, so that no matches are buffered for
// sorting.
absl::StatusOr<uint64_t> PrintRanked(const DB& db, const Arguments& arguments,
                                     RecordWriter& writer, Output& output) {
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
        ForEach(db, query, LimitOf(filters) - printed, print));
    printed += count;
  }
  return printed;
}

absl::StatusOr<uint64_t> PrintRecords(const DB& db, const Query& query,
                                      const Arguments& arguments, Format format,
                                      Output& output) {
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, db.GetStats());
  const RunStats totals = EstimateTotals(stats);
  const auto writer = RecordWriter::For(
      format, {output.escaping(), totals.puts, totals.raw_bytes});
  if (arguments.rank) return PrintRanked(db, arguments, *writer, output);

  Warnings warnings;
  uint64_t printed = 0;
  {
    // A pipe may lead to a pager, which the bar would draw over.
    Progress progress("dumping", totals.raw_bytes, output.is_file());
    uint64_t bytes = 0;
    writer->Begin(output.text());
    const auto print = [&](const Cursor& cursor) -> Outcome {
      COPPICE_RETURN_IF_ERROR(
          WriteRecord(cursor, !arguments.keys_only, *writer, output));
      bytes += cursor.key().size();
      if (!arguments.keys_only) bytes += cursor.value().size();
      progress.Update(bytes);
      COPPICE_RETURN_IF_ERROR(output.FlushIfFull());
      return true;
    };
    COPPICE_ASSIGN_OR_RETURN(
        printed, ForEach(db, query, LimitOf(arguments.filters), print));
    writer->End(output.text(), warnings);
  }
  for (const std::string& warning : warnings)
    PrintMessage("warning: " + warning);
  return printed;
}

}  // namespace

Outcome RunScan(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const Query query, ToQuery(arguments.filters));
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  Output output;
  const Format format = arguments.keys_only ? Format::kLines : Format::kTsv;
  COPPICE_ASSIGN_OR_RETURN(
      const uint64_t count,
      arguments.count ? CountRecords(*db, query, arguments.filters)
                      : PrintRecords(*db, query, arguments, format, output));
  if (arguments.count) absl::StrAppend(&output.text(), count, "\n");
  COPPICE_RETURN_IF_ERROR(output.Finish());
  return count > 0;
}

Outcome RunDump(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const Query query, ToQuery(arguments.filters));
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  COPPICE_ASSIGN_OR_RETURN(const auto output, Output::Open(arguments.output));
  const Format format = arguments.format.value_or(
      FormatOfExtension(arguments.output.value_or("")).value_or(Format::kTsv));
  COPPICE_RETURN_IF_ERROR(
      PrintRecords(*db, query, arguments, format, *output).status());
  COPPICE_RETURN_IF_ERROR(output->Finish());
  return true;
}

}  // namespace coppice::cli
