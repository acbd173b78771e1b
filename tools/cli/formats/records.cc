#include "tools/cli/formats/records.h"

#include <filesystem>
#include <utility>

#include "absl/strings/ascii.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"
#include "format/operation.h"
#include "tools/cli/formats/csv.h"
#include "tools/cli/formats/jsonl.h"
#include "tools/cli/formats/ldb.h"
#include "tools/cli/formats/mdb.h"
#include "tools/cli/formats/tsv.h"

namespace coppice::cli {
namespace {

absl::Status CheckOptions(Format format, const ReadOptions& options) {
  const bool table = format == Format::kTsv || format == Format::kCsv;
  const std::pair<bool, const char*> misuses[] = {
      {(options.key || options.value) && !table && format != Format::kJsonl,
       "--key and --value are for csv, tsv and jsonl"},
      {options.header && !table,
       "--header and --no-header are for csv and tsv"},
      {options.delimiter && format != Format::kCsv,
       "--delimiter is for csv (add --format csv)"},
      {!options.escapes && format != Format::kTsv && format != Format::kLines,
       "--no-escapes is for tsv and lines"}};
  for (const auto& [misused, message] : misuses) {
    if (misused) return absl::InvalidArgumentError(message);
  }
  return absl::OkStatus();
}

// Recognizes a format only by a line that no TSV file would start with.
std::optional<Format> FormatOfFirstLine(std::string_view line) {
  if (IsSeparatorLine(line)) return Format::kCsv;
  // Whatever else has a tab is TSV.
  if (line.find('\t') != std::string_view::npos) return std::nullopt;
  if (line == "VERSION=3") return Format::kMdb;
  if (line.starts_with("0x") || line == "Keys in range: 0") return Format::kLdb;
  if (line.starts_with("{")) return Format::kJsonl;
  if (line == "key,value") return Format::kCsv;
  return std::nullopt;
}

}  // namespace

std::optional<Format> FormatOfExtension(std::string_view path) {
  static constexpr std::pair<std::string_view, Format> kExtensions[] = {
      {".tsv", Format::kTsv},      {".tab", Format::kTsv},
      {".csv", Format::kCsv},      {".jsonl", Format::kJsonl},
      {".ndjson", Format::kJsonl}, {".json", Format::kJsonl},
      {".ldb", Format::kLdb},      {".mdb", Format::kMdb}};
  const std::string extension =
      absl::AsciiStrToLower(std::filesystem::path(path).extension().string());
  for (const auto& [known, format] : kExtensions) {
    if (known == extension) return format;
  }
  return std::nullopt;
}

absl::StatusOr<std::unique_ptr<RecordReader>> RecordReader::Open(
    std::optional<Format> format, TextInput& input, const ReadOptions& options,
    Warnings& warnings) {
  if (!format) {
    // This exceeds the longest escaped key, so it includes a TSV line's tab.
    constexpr size_t kLookAheadBytes = 272 << 10;
    input.SkipBlankLines("");
    const std::string_view start =
        input.Peek(kLookAheadBytes).substr(0, kLookAheadBytes);
    format = FormatOfFirstLine(start.substr(0, start.find('\n')));
  }
  COPPICE_RETURN_IF_ERROR(CheckOptions(format.value_or(Format::kTsv), options));
  switch (format.value_or(Format::kTsv)) {
    case Format::kCsv:
      return NewCsvReader(input, options, warnings);
    case Format::kJsonl:
      return NewJsonlReader(input, options);
    case Format::kLines:
      return NewLinesReader(input, options);
    case Format::kLdb:
      return NewLdbReader(input, warnings);
    case Format::kMdb:
      return NewMdbReader(input, warnings);
    case Format::kTsv:
      break;
  }
  return NewTsvReader(input, options, warnings);
}

absl::Status RecordReader::DeclareKeyspace(const std::string& name) {
  if (!format::IsKeyspaceName(name)) {
    return absl::InvalidArgumentError(
        "a keyspace's name must have 1 to 255 bytes");
  }
  keyspaces_.insert(name);
  if (keyspaces_.size() <= format::kMaxKeyspaces) return absl::OkStatus();
  return absl::InvalidArgumentError(
      "there are more keyspaces than the limit of 1024");
}

std::unique_ptr<RecordWriter> RecordWriter::For(Format format,
                                                const WriteContext& context) {
  switch (format) {
    case Format::kCsv:
      return NewCsvWriter(context);
    case Format::kJsonl:
      return NewJsonlWriter(context);
    case Format::kLdb:
      return NewLdbWriter();
    case Format::kMdb:
      return NewMdbWriter(context);
    case Format::kLines:
      return NewLinesWriter(context);
    case Format::kTsv:
      break;
  }
  return NewTsvWriter(context);
}

absl::Status KeyTooLong(const TextInput& input) {
  return input.Error("the key is over the limit of 65535 bytes");
}

absl::Status ValueTooLong(const TextInput& input) {
  return input.Error("the value is over the limit of 256 MiB");
}

absl::Status CheckLimits(const Entry& record, const TextInput& input,
                         uint64_t line) {
  absl::Status checked =
      format::CheckOperation({.key = record.key, .value = record.value});
  return checked.ok() ? checked
                      : input.ErrorAt(line, std::string(checked.message()));
}

}  // namespace coppice::cli
