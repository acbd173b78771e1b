#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "format/base/status.h"
#include "tools/cli/commands/matches.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/progress.h"

namespace coppice::cli {
namespace {

// Writes the matches of one keyspace after another, up to the limit.
class Dumper {
 public:
  Dumper(const Query& query, uint64_t limit, uint64_t total_bytes,
         RecordWriter& writer, Output& output)
      : query_(query),
        left_(limit),
        writer_(writer),
        output_(output),
        // A pipe may lead to a pager, which the bar would draw over.
        progress_("dumping", total_bytes, output.is_file()) {}

  absl::Status Add(const Reader& keyspace) {
    COPPICE_ASSIGN_OR_RETURN(
        const uint64_t count,
        ForEach(keyspace, query_, left_,
                [this](const Cursor& cursor) { return AddRecord(cursor); }));
    left_ -= count;
    return absl::OkStatus();
  }

  uint64_t deadlines() const { return deadlines_; }

 private:
  Outcome AddRecord(const Cursor& cursor) {
    const std::optional<Time> deadline = cursor.expiry();
    if (deadline) ++deadlines_;
    writer_.SetDeadline(deadline);
    COPPICE_RETURN_IF_ERROR(
        WriteRecord(cursor, /*with_value=*/true, writer_, output_));
    progress_.Update(bytes_ += cursor.key().size() + cursor.value().size());
    COPPICE_RETURN_IF_ERROR(output_.FlushIfFull());
    return true;
  }

  const Query& query_;
  uint64_t left_;
  RecordWriter& writer_;
  Output& output_;
  Progress progress_;
  uint64_t bytes_ = 0;
  uint64_t deadlines_ = 0;
};

absl::StatusOr<Warnings> WriteDump(DB& db, const Snapshot& chosen,
                                   const Query& query,
                                   const Arguments& arguments, Output& output) {
  const Format format = arguments.format.value_or(
      FormatOfExtension(arguments.output.value_or("")).value_or(Format::kTsv));
  COPPICE_ASSIGN_OR_RETURN(const Stats stats, db.GetStats());
  const RunStats totals = EstimateTotals(stats);
  const auto writer = RecordWriter::For(
      format, {output.escaping(), totals.puts, totals.raw_bytes});
  std::vector<std::string> others;
  if (!arguments.keyspace) {
    COPPICE_ASSIGN_OR_RETURN(others, db.ListKeyspaces());
  }

  Warnings warnings;
  Dumper dumper(query, LimitOf(arguments.filters), totals.raw_bytes, *writer,
                output);
  writer->Begin(output.text());
  COPPICE_RETURN_IF_ERROR(dumper.Add(chosen));
  if (writer->has_extras()) {
    for (const std::string& name : others) {
      COPPICE_ASSIGN_OR_RETURN(const Keyspace keyspace, db.OpenKeyspace(name));
      writer->StartKeyspace(name, output.text());
      COPPICE_RETURN_IF_ERROR(dumper.Add(chosen.In(keyspace)));
    }
  } else {
    if (!others.empty()) {
      warnings.push_back(absl::StrCat(
          "this format holds one keyspace, and leaves out ", others.size(),
          " more (", Excerpt(absl::StrJoin(others, ", "), 200),
          "); use --format jsonl, or dump each with --keyspace"));
    }
    if (dumper.deadlines() > 0) {
      warnings.push_back(absl::StrCat(
          "this format leaves out deadlines, which ", dumper.deadlines(),
          " of these keys have; use --format jsonl"));
    }
  }
  writer->End(output.text(), warnings);
  return warnings;
}

}  // namespace

Outcome RunDump(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const Query query, ToQuery(arguments.filters));
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  COPPICE_ASSIGN_OR_RETURN(const Snapshot chosen,
                           ChosenSnapshot(*db, arguments));
  COPPICE_ASSIGN_OR_RETURN(const auto output, Output::Open(arguments.output));
  COPPICE_ASSIGN_OR_RETURN(const Warnings warnings,
                           WriteDump(*db, chosen, query, arguments, *output));
  for (const std::string& warning : warnings)
    PrintMessage("warning: " + warning);
  COPPICE_RETURN_IF_ERROR(output->Finish());
  return true;
}

}  // namespace coppice::cli
