#ifndef COPPICE_ENGINE_READ_SCAN_REPORT_H_
#define COPPICE_ENGINE_READ_SCAN_REPORT_H_

#include <cstdint>
#include "format/base/indexed_fields.h"

namespace coppice::engine {

// How a scan has gone about its work so far.
struct ScanReport {
  uint64_t blocks_read = 0;  // Of segments.
  // Whether each of these has helped to choose blocks.
  bool used_trie = false;
  bool used_filter = false;
  format::IndexedFields used_substring_index = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_SCAN_REPORT_H_
