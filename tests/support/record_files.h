// Reading and writing record files in memory.

#ifndef COPPICE_TESTS_SUPPORT_RECORD_FILES_H_
#define COPPICE_TESTS_SUPPORT_RECORD_FILES_H_

#include <optional>
#include <string>

#include "format/base/status.h"
#include "tests/support/stores.h"
#include "tools/cli/formats/records.h"

namespace coppice::test {

inline absl::StatusOr<Records> ParseRecords(
    std::string_view file, std::optional<cli::Format> format,
    const cli::ReadOptions& options = {},
    const std::optional<std::string>& encoding = {},
    size_t piece_bytes = 4096) {
  cli::TextInput input(cli::ByteSource::Of(file, piece_bytes), encoding);
  Records records;
  cli::Reading reading = {input, options, [&records](cli::FileRecord& record) {
                            records[record.key] = record.value;
                            return absl::OkStatus();
                          }};
  COPPICE_RETURN_IF_ERROR(cli::ReadRecords(reading, format));
  return records;
}

inline std::string WriteRecords(const Records& records, cli::Format format) {
  const auto writer = cli::RecordWriter::For(format, {.is_dump = true});
  std::string file;
  writer->Begin(file);
  for (const auto& [key, value] : records) writer->Write({key, value}, file);
  writer->End(file);
  return file;
}

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_RECORD_FILES_H_
