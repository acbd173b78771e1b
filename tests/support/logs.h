// Looks into the logs on a simulated disk.

#ifndef COPPICE_TESTS_SUPPORT_LOGS_H_
#define COPPICE_TESTS_SUPPORT_LOGS_H_

#include <set>
#include <string>
#include <vector>

#include "format/base/file_header.h"
#include "format/log_record.h"
#include "format/operation.h"
#include "tests/support/simulated_disk.h"

namespace coppice::test {

struct LoggedBatch {
  engine::Path path;
  size_t end;  // The offset just past it.
  std::string payload;
};

// Returns the batch records of all logs, each up to its first bad record.
inline std::vector<LoggedBatch> LoggedBatches(const SimulatedDisk& disk) {
  std::vector<LoggedBatch> batches;
  for (const auto& [path, file] : disk.Files()) {
    if (path.extension() != ".log") continue;
    const uint64_t salt = format::UncheckedFileId(file).Salt();
    for (size_t at = format::kFileHeaderBytes; at < file.size();) {
      const auto record =
          format::ParseRecord(std::string_view(file).substr(at), {salt, at});
      if (!record) break;
      at += record->stored_bytes;
      if (record->kind == format::RecordKind::kBatch)
        batches.push_back({path, at, std::string(record->payload)});
    }
  }
  return batches;
}

inline std::set<format::ValueForm> LoggedForms(const SimulatedDisk& disk) {
  std::set<format::ValueForm> forms;
  for (const LoggedBatch& logged : LoggedBatches(disk)) {
    if (const auto batch = format::ParseBatch(logged.payload)) {
      format::ForEachChange(
          *batch, [&](auto&, auto& change) { forms.insert(change.form); });
    }
  }
  return forms;
}

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_LOGS_H_
