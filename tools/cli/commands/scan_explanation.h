#ifndef COPPICE_TOOLS_CLI_COMMANDS_SCAN_EXPLANATION_H_
#define COPPICE_TOOLS_CLI_COMMANDS_SCAN_EXPLANATION_H_

#include <cstdint>

#include "absl/status/status.h"
#include "coppice/cursor.h"
#include "engine/read/scan_report.h"

namespace coppice::cli {

// Adds up what the cursors of one `scan --explain` have done.
class ScanExplanation {
 public:
  // Takes a cursor that will move no further. All must be of one snapshot.
  absl::Status Add(const Cursor& cursor);

  // Writes it to standard error.
  void Print() const;

 private:
  engine::ScanReport done_;
  uint64_t total_blocks_ = 0;
  uint64_t segments_ = 0;
  uint64_t indexed_segments_ = 0;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_COMMANDS_SCAN_EXPLANATION_H_
