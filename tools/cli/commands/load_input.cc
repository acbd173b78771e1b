#include "tools/cli/commands/load_input.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "format/base/status.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/formats/foreign_stores.h"
#include "tools/cli/text/compression.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

std::string SummaryOf(const Reading& reading) {
  std::string text = reading.format;
  if (!reading.key.empty())
    absl::StrAppend(&text, "; key: ", reading.key, "; value: ", reading.value);
  if (reading.decoded_escapes > 0)
    text += "; decoded: " + Counted(reading.decoded_escapes, "escape");
  const std::pair<uint64_t, const char*> counts[] = {
      {std::min(reading.options.skip_lines, reading.input.line() - 1),
       "opening line"},
      {reading.input.comment_lines(), "comment line"},
      {reading.incomplete_records, "incomplete record"}};
  std::vector<std::string> skipped;
  for (const auto& [count, noun] : counts) {
    if (count > 0) skipped.push_back(Counted(count, noun));
  }
  return text + "; skipped: " +
         (skipped.empty() ? "none" : absl::StrJoin(skipped, ", "));
}

absl::Status CheckKeyspaces(const Reading& reading,
                            const Arguments& arguments) {
  if (arguments.keyspace && !reading.keyspaces.empty()) {
    return absl::InvalidArgumentError(
        "the input names its own keyspaces, so --keyspace does not apply");
  }
  // Such records are told apart only by having no keyspace.
  if (!reading.keyspace_of_the_rest.empty() && arguments.inputs.size() > 1) {
    return absl::InvalidArgumentError(
        "a dump of several databases must be loaded by itself");
  }
  return absl::OkStatus();
}

absl::Status ReadFile(const std::string& path, const RecordSink& sink,
                      LoadInput& load) {
  const Arguments& arguments = load.arguments;
  Decompressed file;
  COPPICE_ASSIGN_OR_RETURN(file.source, OpenInput(path, arguments));
  if (arguments.decompress) {
    COPPICE_ASSIGN_OR_RETURN(file, Decompress(std::move(file.source), path));
  }
  TextInput text(std::move(file.source), arguments.encoding);
  Reading reading = {text, arguments.read_options, nullptr};
  reading.sink = [&](FileRecord& record) {
    COPPICE_RETURN_IF_ERROR(CheckKeyspaces(reading, arguments));
    ++load.records;
    if (load.HasExpired(record)) ++load.expired_records;
    load.raw_bytes += record.key.size() + record.value.size();
    return sink(record);
  };
  absl::Status status =
      ReadRecords(reading, arguments.format, FormatOfExtension(path));
  status.Update(CheckKeyspaces(reading, arguments));
  load.summaries.push_back(absl::StrCat(
      InputName(path), ": ",
      file.codec == nullptr ? "" : absl::StrCat(file.codec->name, ", "),
      SummaryOf(reading)));
  load.has_choice_of_key |= !reading.key.empty();
  load.keyspaces.merge(reading.keyspaces);
  if (!reading.keyspace_of_the_rest.empty())
    load.keyspace_of_the_rest = reading.keyspace_of_the_rest;
  return status;
}

}  // namespace

absl::Status LoadInput::Read(const RecordSink& sink) {
  const std::vector<std::string> standard_input = {"-"};
  for (const std::string& path :
       arguments.inputs.empty() ? standard_input : arguments.inputs) {
    absl::Status status = ReadFile(path, sink, *this);
    if (absl::IsInvalidArgument(status))
      status =
          WithAdviceIfForeign(path, format::Annotate(InputName(path), status));
    COPPICE_RETURN_IF_ERROR(status);
  }
  has_ended = true;
  return absl::OkStatus();
}

void LoadInput::Report(uint64_t keys) const {
  if (records == 0 && keyspaces.empty()) {
    PrintMessage(
        "warning: the input holds no records; if a program wrote it, check "
        "that it did not fail");
  }
  const bool has_deleted = expired_records > 0 && !arguments.dry_run;
  if (has_deleted) {
    PrintMessage(absl::StrCat("warning: ", expired_records,
                              " of the records had expired already, and so "
                              "deleted their keys"));
  }
  for (const std::string& summary : summaries) PrintMessage(summary);
  PrintMessage(absl::StrCat(
      "read ", has_ended ? "" : "the first ", Counted(records, "record"), "; ",
      records - keys, " repeated a key", has_deleted ? " or had expired" : "",
      arguments.dry_run ? "; nothing was written" : ""));
}

}  // namespace coppice::cli
