// The steps that PointLookup() and MultiLookup() have in common.

#ifndef COPPICE_ENGINE_READ_LOOKUP_STEPS_H_
#define COPPICE_ENGINE_READ_LOOKUP_STEPS_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/memtable/key_node.h"
#include "engine/memtable/memtable.h"
#include "engine/read/memtable_value.h"
#include "engine/read/reads.h"
#include "engine/version/segment.h"
#include "format/base/deadline.h"
#include "format/base/key_range.h"
#include "format/base/status.h"
#include "format/segment/bloom_filter.h"
#include "format/segment/segment_reader.h"

namespace coppice::engine {

// A key that is being looked up, and where the answer goes.
struct Lookup {
  format::Extent WantedOf(uint64_t size) const {
    return part != nullptr ? part->Within(size) : format::Extent{0, size};
  }
  void SetValue(std::string_view whole) const {
    if (part != nullptr) [[unlikely]] {
      const format::Extent wanted = part->Within(whole.size());
      whole = whole.substr(wanted.begin, wanted.size());
    }
    value->assign(whole);
  }
  absl::Status SetValue(format::LongValue& whole) const {
    const format::Extent wanted = WantedOf(whole.size());
    return whole.Read(wanted.begin, wanted.size(), *value);
  }
  // NOLINTNEXTLINE(misc-no-recursion): See memtable_value.cc.
  absl::Status SetValue(const KeyVersion& version,
                        const OlderSources& older) const {
    return ReadValueOf(version, key, older, WantedOf(version.value_size),
                       *value);
  }

  std::string_view key;
  uint64_t hash;
  std::string* value = nullptr;
  format::UnixMillis* deadline = nullptr;
  ValuePart* part = nullptr;
};

struct MemtableAnswer {
  LookupResult result;
  // It is set if the value is wanted but indirect, and so is yet to be read.
  const KeyVersion* unread = nullptr;
};

inline MemtableAnswer LookUpInMemtable(const Memtable& memtable,
                                       const Memtable::ReadPoint& read_point,
                                       const Lookup& lookup) {
  const KeyNode* node =
      memtable.Find(read_point.keyspace, lookup.key, lookup.hash);
  const KeyVersion* version =
      node == nullptr ? nullptr : read_point.VisibleVersion(*node);
  if (version == nullptr) {
    return {read_point.DeletionAt(lookup.key) != nullptr
                ? LookupResult::kDeleted
                : LookupResult::kNotFound};
  }
  if (!read_point.IsLive(*version)) return {LookupResult::kDeleted};
  if (lookup.deadline != nullptr) *lookup.deadline = version->deadline();
  if (lookup.value == nullptr) return {LookupResult::kFound};
  if (version->is_indirect) return {LookupResult::kFound, version};
  lookup.SetValue(version->value().value_or(""));
  return {LookupResult::kFound};
}

// Returns the segment's filter, or null while that is not worth reading.
inline absl::StatusOr<const format::BloomFilter*> FilterIfWorthwhile(
    const Segment& segment) {
  const format::BloomFilter* const filter = segment.filter_if_read();
  if (filter != nullptr || !segment.IsFilterWorthReading()) return filter;
  return segment.GetFilter();
}

// Asks a segment that has no entry for the key.
inline absl::StatusOr<LookupResult> LookUpInDeletedRanges(
    const Segment& segment, std::string_view key) {
  if (segment.footer().deleted_ranges == 0) return LookupResult::kNotFound;
  COPPICE_ASSIGN_OR_RETURN(const format::SegmentReader* reader,
                           segment.GetReader());
  return format::FindRange(reader->deleted_ranges(), key) != nullptr
             ? LookupResult::kDeleted
             : LookupResult::kNotFound;
}

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_LOOKUP_STEPS_H_
