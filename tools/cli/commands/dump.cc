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

Warnings Omissions(const std::vector<std::string>& keyspaces,
                   uint64_t deadlines) {
  Warnings warnings;
  if (!keyspaces.empty()) {
    warnings.push_back(absl::StrCat(
        "this format holds one keyspace, and leaves out ", keyspaces.size(),
        " more (", Excerpt(absl::StrJoin(keyspaces, ", "), 200),
        "); use --format jsonl, or dump each with --keyspace"));
  }
  if (deadlines > 0) {
    warnings.push_back(absl::StrCat("this format leaves out deadlines, which ",
                                    deadlines,
                                    " of these keys have; use --format jsonl"));
  }
  return warnings;
}

absl::Status WriteDump(DB& db, const Snapshot& chosen, const Query& query,
                       const Arguments& arguments, Output& output) {
  const Format format = arguments.format.value_or(
      FormatOfExtension(arguments.output.value_or("")).value_or(Format::kTsv));
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, db.GetStats());
  const RunStats totals = EstimateTotals(stats);
  std::vector<std::string> others;
  if (!arguments.keyspace) {
    COPPICE_ASSIGN_OR_RETURN(others, db.ListKeyspaces());
  }

  RecordPrinter printer(
      format,
      {.records = totals.puts, .raw_bytes = totals.raw_bytes, .is_dump = true},
      LimitOf(arguments.filters), output);
  COPPICE_RETURN_IF_ERROR(printer.Add(chosen, query));
  if (!printer.writer().has_extras())
    return printer.Finish(Omissions(others, printer.deadlines()));
  for (const std::string& name : others) {
    COPPICE_ASSIGN_OR_RETURN(const Keyspace keyspace, db.OpenKeyspace(name));
    printer.writer().StartKeyspace(name, output.text());
    COPPICE_RETURN_IF_ERROR(printer.Add(chosen.In(keyspace), query));
  }
  return printer.Finish();
}

}  // namespace

Outcome RunDump(const Arguments& arguments) {
  const std::string path = arguments.output.value_or("-");
  COPPICE_RETURN_IF_ERROR(CheckOutputName(path));
  COPPICE_ASSIGN_OR_RETURN(const Query query, ToQuery(arguments.filters));
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  COPPICE_ASSIGN_OR_RETURN(const Snapshot chosen,
                           ChosenSnapshot(*db, arguments));
  COPPICE_ASSIGN_OR_RETURN(const auto output, Output::Open(path));
  if (const FileCodec* const codec = CodecOfName(path))
    COPPICE_RETURN_IF_ERROR(output->CompressWith(*codec));
  COPPICE_RETURN_IF_ERROR(WriteDump(*db, chosen, query, arguments, *output));
  return true;
}

}  // namespace coppice::cli
