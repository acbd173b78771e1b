#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "format/base/status.h"
#include "tools/cli/commands/matches.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/commands/record_printer.h"
#include "tools/cli/formats/csv.h"

namespace coppice::cli {
namespace {

absl::Status CheckOutputName(const std::string& path) {
  const std::string extension = InnerExtension(path);
  for (const char* foreign :
       {".zip",    ".7z",      ".rar",   ".tar",     ".tgz",  ".lz4",
        ".lzma",   ".lz",      ".br",    ".z",       ".zstd", ".gzip",
        ".gz",     ".zst",     ".xz",    ".bz2",     ".xls",  ".xlsx",
        ".ods",    ".parquet", ".arrow", ".feather", ".avro", ".orc",
        ".sqlite", ".sqlite3", ".sql",   ".xml",     ".html", ".yaml",
        ".yml",    ".toml"}) {
    if (extension != foreign) continue;
    return absl::InvalidArgumentError(
        absl::StrCat(path, ": a dump cannot be a ", extension,
                     " file; name it .tsv, .csv, .jsonl, .json, .ldb or .mdb, "
                     "perhaps with .gz, .zst, .xz or .bz2 after that"));
  }
  return absl::OkStatus();
}

bool MayHoldDeadlines(const Stats& stats) {
  const auto any_in = [](const std::vector<RunStats>& runs) {
    return std::ranges::any_of(
        runs, [](const RunStats& run) { return run.expiring_puts > 0; });
  };
  return stats.memtable_changes > 0 || any_in(stats.runs) ||
         std::ranges::any_of(stats.keyspaces, any_in, &KeyspaceStats::runs);
}

absl::Status ExpectNoKeyspaces(const std::vector<std::string>& names) {
  if (names.empty()) return absl::OkStatus();
  return absl::InvalidArgumentError(absl::StrCat(
      "this format holds one keyspace, and would leave out ", names.size(),
      " more (", Excerpt(absl::StrJoin(names, ", "), 200),
      "); use --format jsonl, or choose one with --keyspace or "
      "--default-keyspace"));
}

Outcome CheckRecord(const Cursor& cursor, bool refuses_deadlines,
                    bool needs_text) {
  if (refuses_deadlines && cursor.expiry()) {
    return absl::InvalidArgumentError(absl::StrCat(
        "this format would leave out deadlines, such as that of '",
        Excerpt(cursor.key()), "'; use --format jsonl, or --drop-deadlines"));
  }
  if (!needs_text || (FitsInCsv(cursor.key()) && FitsInCsv(cursor.value())))
    return true;
  return absl::InvalidArgumentError(absl::StrCat(
      "CSV holds only text, and the record of '", Excerpt(cursor.key()),
      "' has other bytes; use --format tsv, or `scan --format csv` to have "
      "them escaped"));
}

}  // namespace

Outcome RunDump(const Arguments& arguments) {
  const std::string path = arguments.output.value_or("-");
  COPPICE_RETURN_IF_ERROR(CheckOutputName(path));
  const Format format =
      arguments.format.value_or(FormatOfExtension(path).value_or(Format::kTsv));
  const uint64_t limit = LimitOf(arguments.filters);
  COPPICE_ASSIGN_OR_RETURN(const Query query, ToQuery(arguments.filters));
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  // A compaction only takes records away, so figures from before the snapshot
  // cover all that it holds.
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, db->GetStats());
  COPPICE_ASSIGN_OR_RETURN(const Snapshot chosen,
                           ChosenSnapshot(*db, arguments));
  std::vector<std::string> others;
  if (!arguments.keyspace && !arguments.default_keyspace) {
    COPPICE_ASSIGN_OR_RETURN(others, db->ListKeyspaces());
  }
  if (!HasExtras(format)) COPPICE_RETURN_IF_ERROR(ExpectNoKeyspaces(others));
  const bool refuses_deadlines = !HasExtras(format) &&
                                 !arguments.drop_deadlines &&
                                 MayHoldDeadlines(stats);
  const auto check = [=](const Cursor& cursor) {
    return CheckRecord(cursor, refuses_deadlines, format == Format::kCsv);
  };
  if (refuses_deadlines || format == Format::kCsv)
    COPPICE_RETURN_IF_ERROR(ForEach(chosen, query, limit, check).status());

  COPPICE_ASSIGN_OR_RETURN(const auto output,
                           Output::Open(path, arguments.store));
  if (const FileCodec* const codec = CodecOfName(path))
    output->CompressWith(*codec);
  const RunStats totals = EstimateTotals(stats);
  RecordPrinter printer(format,
                        {.records = totals.puts,
                         .raw_bytes = totals.raw_bytes,
                         .with_deadlines = !arguments.drop_deadlines,
                         .is_dump = true},
                        limit, *output);
  COPPICE_RETURN_IF_ERROR(printer.Add(chosen, query));
  for (const std::string& name : others) {
    COPPICE_ASSIGN_OR_RETURN(const Keyspace keyspace, db->OpenKeyspace(name));
    printer.writer().StartKeyspace(name, output->text());
    COPPICE_RETURN_IF_ERROR(printer.Add(chosen.In(keyspace), query));
  }
  COPPICE_RETURN_IF_ERROR(printer.Finish());
  return true;
}

}  // namespace coppice::cli
