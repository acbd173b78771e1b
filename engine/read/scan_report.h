#ifndef COPPICE_ENGINE_READ_SCAN_REPORT_H_
#define COPPICE_ENGINE_READ_SCAN_REPORT_H_

#include <cstdint>
#include <vector>

#include "format/base/indexed_fields.h"

namespace coppice::engine {

class Run;

// How a scan has gone about its work so far.
struct ScanReport {
  uint64_t blocks_read = 0;  // Of segments.
  // Whether each of these has helped to choose blocks.
  bool used_trie = false;
  bool used_filter = false;
  format::IndexedFields used_substring_index = 0;
  // The runs of which an index of values has ruled out some blocks.
  std::vector<const Run*> runs_with_skipped_values;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_SCAN_REPORT_H_
