#ifndef COPPICE_FORMAT_RUN_SUMMARY_H_
#define COPPICE_FORMAT_RUN_SUMMARY_H_

#include <array>
#include <cstdint>
#include <optional>
#include <string>

#include "format/base/coding.h"
#include "format/base/file_header.h"
#include "format/base/indexed_fields.h"
#include "format/base/key_range.h"
#include "format/segment/segment_properties.h"
#include "format/segment/segment_reader.h"

namespace coppice::format {

// Sums up the segments of a run, including what is below its floor. It is all
// that planning needs, so a manifest that has it spares opening them.
struct RunSummary {
  // Reads what Append() wrote. The caller must check in.ok().
  static RunSummary Read(ByteReader& in);
  void Append(std::string& out) const;

  // The segments must come in key order.
  void Add(const SegmentSummary& segment);

  KeyRange span() const { return {from, to}; }
  uint64_t file_bytes() const;

  bool operator==(const RunSummary&) const = default;

  std::string from = {};
  std::optional<std::string> to = {};
  Features features = 0;
  uint64_t first_sequence = ~uint64_t{0};
  uint64_t last_sequence = 0;
  uint64_t puts = 0;
  uint64_t tombstones = 0;
  uint64_t deleted_ranges = 0;
  uint64_t raw_bytes = 0;
  uint64_t substring_index_bytes = 0;
  // The size of the segments whose compression has been put off.
  uint64_t deferred_file_bytes = 0;
  // The size of all the segments, by what their substring index covers.
  std::array<uint64_t, kAllFields + 1> file_bytes_by_index = {};
  DeadlineSummary deadlines = {};
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_RUN_SUMMARY_H_
