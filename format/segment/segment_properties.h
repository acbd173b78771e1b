#ifndef COPPICE_FORMAT_SEGMENT_SEGMENT_PROPERTIES_H_
#define COPPICE_FORMAT_SEGMENT_SEGMENT_PROPERTIES_H_

#include <algorithm>
#include <cstdint>
#include <string>

#include "format/base/coding.h"
#include "format/base/deadline.h"
#include "format/base/file_header.h"
#include "format/base/indexed_fields.h"
#include "format/base/keyspace_name.h"

namespace coppice::format {

// Sums up the deadlines of some puts.
struct DeadlineSummary {
  // Reads what Append() wrote. The caller must check in.ok().
  static DeadlineSummary Read(ByteReader& in);
  void Append(std::string& out) const;

  void Add(UnixMillis deadline) {
    if (deadline == kNever) return;
    ++count;
    earliest = std::min(earliest, deadline);
    latest = std::max(latest, deadline);
  }
  void Add(const DeadlineSummary& other) {
    count += other.count;
    earliest = std::min(earliest, other.earliest);
    latest = std::max(latest, other.latest);
  }
  bool AnyExpiredBy(UnixMillis now) const { return HasExpired(earliest, now); }
  // Returns a time that no deadline after `now` is before, which is kNever if
  // there is none.
  UnixMillis EarliestAfter(UnixMillis now) const {
    return HasExpired(latest, now) ? kNever : std::max(earliest, now + 1);
  }

  bool operator==(const DeadlineSummary&) const = default;

  uint64_t count = 0;  // Of the puts that have one.
  UnixMillis earliest = kNever;
  UnixMillis latest = 0;
};

// What a segment says of itself beyond the footer. A segment that uses no
// feature stores none of it.
//
// The others store it twice: in the tables section, where the deadlines are not
// yet summed up, and after the span. So repair needs only one end of the file.
struct SegmentProperties {
  // Reads what Append() wrote. The caller must check in.ok().
  static SegmentProperties Read(ByteReader& in);
  // There must be some feature.
  void Append(std::string& out) const;

  // Returns what the segment's header must say.
  Features features() const {
    return (keyspace.is_default() ? 0 : kKeyspacesFeature) |
           (deadline_base == kNever ? 0 : kExpiryFeature) |
           (indexed_fields == 0 ? 0 : kSubstringIndexFeature) |
           (packed_lzw ? kPackedLzwFeature : 0) |
           (long_values ? kLongValuesFeature : 0) |
           (ranking ? kRankingFeature : 0);
  }
  bool operator==(const SegmentProperties&) const = default;

  KeyspaceName keyspace = {};
  // The blocks' deadlines count from this, so none is earlier.
  UnixMillis deadline_base = kNever;
  DeadlineSummary deadlines = {};
  IndexedFields indexed_fields = 0;
  bool packed_lzw = false;   // Whether it has code tables for that.
  bool long_values = false;  // Whether it may have values in pieces.
  bool ranking = false;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_SEGMENT_PROPERTIES_H_
