#ifndef COPPICE_TOOLS_CLI_COMMANDS_RECORD_PRINTER_H_
#define COPPICE_TOOLS_CLI_COMMANDS_RECORD_PRINTER_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string_view>

#include "absl/status/status.h"
#include "tools/cli/commands/scan_explanation.h"
#include "tools/cli/formats/records.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/progress.h"

namespace coppice::cli {

// Writes the matches of one query after another, up to a limit on them all.
class RecordPrinter {
 public:
  // The context's escaping is taken from `output`.
  RecordPrinter(Format format, WriteContext context, uint64_t limit,
                Output& output, ScanExplanation* explanation = nullptr);

  // With `edits`, it takes only the keys that are exactly that far from the
  // query's text.
  absl::Status Add(const Reader& keyspace, const Query& query,
                   std::optional<int> edits = std::nullopt);

  // Writes one record that the keyspace has given, whatever the limit.
  absl::Status Add(const Reader& keyspace, std::string_view key,
                   std::string_view value);

  // Ends the output, and prints the format's warnings.
  absl::Status Finish();

  RecordWriter& writer() { return *writer_; }
  uint64_t count() const { return count_; }

 private:
  const bool with_values_;
  const uint64_t limit_;
  Output& output_;
  ScanExplanation* const explanation_;
  std::unique_ptr<RecordWriter> writer_;
  std::optional<Progress> progress_;
  uint64_t count_ = 0;
  uint64_t bytes_ = 0;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_COMMANDS_RECORD_PRINTER_H_
