#include "tools/cli/commands/record_printer.h"

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "format/base/status.h"
#include "tools/cli/commands/matches.h"

namespace coppice::cli {

RecordPrinter::RecordPrinter(Format format, WriteContext context,
                             uint64_t limit, Output& output,
                             ScanExplanation* explanation)
    : with_values_(context.with_values),
      limit_(limit),
      output_(output),
      explanation_(explanation) {
  context.escaping = output.escaping();
  writer_ = RecordWriter::For(format, context);
  writer_->Begin(output.text());
  // A pipe may lead to a pager, which the bar would draw over.
  progress_.emplace(context.is_dump ? "dumping" : "scanning", context.raw_bytes,
                    output.is_file());
}

absl::Status RecordPrinter::Add(const Reader& keyspace, const Query& query,
                                std::optional<int> edits) {
  const auto print = [&](const Cursor& cursor) -> Outcome {
    if (edits && query.key->Edits(cursor.key()) != edits) return false;
    const std::optional<Time> deadline =
        with_values_ ? cursor.expiry() : std::nullopt;
    const std::string_view value = with_values_ ? cursor.value() : "";
    if (!cursor.Valid()) return cursor.status();
    writer_->Write({cursor.key(), value, deadline, edits.value_or(0)},
                   output_.text());
    progress_->Update(bytes_ += cursor.key().size() + value.size());
    return Done(output_.FlushIfFull());
  };
  COPPICE_ASSIGN_OR_RETURN(
      const uint64_t added,
      ForEach(keyspace, query, limit_ - count_, print, explanation_));
  count_ += added;
  return absl::OkStatus();
}

absl::Status RecordPrinter::Add(const Reader& keyspace, std::string_view key,
                                std::string_view value) {
  std::optional<Time> deadline;
  if (with_values_) {
    COPPICE_ASSIGN_OR_RETURN(deadline, keyspace.ExpiryOf(key));
    if (!deadline) return absl::OkStatus();  // It has just expired.
    if (deadline == Time::max()) deadline.reset();
  }
  writer_->Write({key, with_values_ ? value : "", deadline}, output_.text());
  ++count_;
  return output_.FlushIfFull();
}

absl::Status RecordPrinter::Finish() {
  progress_.reset();
  writer_->End(output_.text());
  if (const std::string warning = writer_->Warning(); !warning.empty())
    PrintMessage("warning: " + warning);
  return output_.Finish();
}

}  // namespace coppice::cli
