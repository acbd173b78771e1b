#include "tools/cli/formats/records.h"

#include <utility>

#include "format/base/keyspace_name.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "tools/cli/formats/csv.h"
#include "tools/cli/formats/dialect.h"
#include "tools/cli/formats/json.h"
#include "tools/cli/formats/other_stores.h"
#include "tools/cli/formats/sample.h"
#include "tools/cli/formats/table.h"
#include "tools/cli/formats/tsv.h"
#include "tools/cli/text/compression.h"

namespace coppice::cli {
namespace {

absl::Status CheckOptions(const Dialect& dialect, const ReadOptions& options) {
  const Format format = dialect.format;
  const bool json = HasExtras(format);
  const bool other_store = format == Format::kLdb || format == Format::kMdb;
  const std::pair<bool, const char*> misuses[] = {
      {(!options.keys.empty() || options.value || options.whole) && other_store,
       "--key, --value and --whole are not for ldb and mdb"},
      {options.header && (json || other_store),
       "--header and --no-header are for tables"},
      {options.delimiter && format != Format::kCsv && format != Format::kWords,
       "--delimiter is for csv and words"},
      {!options.quotes && format != Format::kCsv && format != Format::kTsv,
       "--no-quotes is for csv and tsv"},
      {options.keep_spaces &&
           (json || other_store || dialect.splits_at_blanks()),
       "--keep-spaces is for cells between delimiters"},
      {options.drop_extra && (json || other_store),
       "--drop-extra is for tables"},
      {options.on_missing && other_store,
       "--on-missing is not for ldb and mdb"},
      {options.uncounted && format != Format::kLdb, "--uncounted is for ldb"},
      {options.records && format != Format::kJson,
       "--records is for json (add --format json)"},
      {options.escapes && (json || format == Format::kLdb ||
                           (format == Format::kCsv && *options.escapes)),
       "--escapes and --no-escapes are for tsv, lines, words and mdb"}};
  for (const auto& [misused, message] : misuses) {
    if (misused) return absl::InvalidArgumentError(message);
  }
  return absl::OkStatus();
}

}  // namespace

std::optional<Format> FormatOfExtension(std::string_view path) {
  static constexpr std::pair<std::string_view, Format> kExtensions[] = {
      {".tsv", Format::kTsv},      {".tab", Format::kTsv},
      {".csv", Format::kCsv},      {".jsonl", Format::kJsonl},
      {".ndjson", Format::kJsonl}, {".json", Format::kJson},
      {".ldb", Format::kLdb},      {".mdb", Format::kMdb}};
  const std::string extension = InnerExtension(path);
  for (const auto& [known, format] : kExtensions) {
    if (known == extension) return format;
  }
  return std::nullopt;
}

absl::Status ReadRecords(Reading& reading, std::optional<Format> given,
                         std::optional<Format> suggested) {
  TextInput& input = reading.input;
  const ReadOptions& options = reading.options;
  for (uint64_t skipped = 0; skipped < options.skip_lines && input.SkipLine();)
    ++skipped;
  const Sample sample(input, /*may_be_csv=*/!given || given == Format::kCsv);
  COPPICE_ASSIGN_OR_RETURN(const Dialect dialect,
                           DetectDialect(sample, given, suggested, options));
  COPPICE_RETURN_IF_ERROR(CheckOptions(dialect, options));
  if (!dialect.guesses_comments) input.set_comment_mark(dialect.comment_mark);
  const Format format = dialect.format;
  COPPICE_RETURN_IF_ERROR(HasRows(format) ? ReadTable(reading, sample, dialect)
                          : format == Format::kLdb ? ReadLdb(reading)
                          : format == Format::kMdb ? ReadMdb(reading)
                                                   : ReadJson(reading, format));
  return input.status();
}

absl::Status Reading::Emit(FileRecord& record, uint64_t line) const {
  const absl::Status checked =
      format::CheckSizes(record.key.size(), record.value.size());
  return checked.ok() ? sink(record)
                      : input.ErrorAt(line, std::string(checked.message()));
}

absl::Status Reading::DeclareKeyspace(const std::string& name) {
  if (!format::IsKeyspaceName(name))
    return absl::InvalidArgumentError(
        "a keyspace's name must have 1 to 255 bytes");
  keyspaces.insert(name);
  if (keyspaces.size() <= format::kMaxKeyspaces) return absl::OkStatus();
  return absl::InvalidArgumentError(
      "there are more keyspaces than the limit of 1024");
}

std::unique_ptr<RecordWriter> RecordWriter::For(Format format,
                                                const WriteContext& context) {
  switch (format) {
    case Format::kCsv:
      return NewCsvWriter(context);
    case Format::kJsonl:
    case Format::kJson:
      return NewJsonWriter(context, /*as_array=*/format == Format::kJson);
    case Format::kLdb:
      return NewLdbWriter();
    case Format::kMdb:
      return NewMdbWriter(context);
    default:
      return NewTsvWriter(context);
  }
}

}  // namespace coppice::cli
