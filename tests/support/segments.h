// Segments in memory, for tests and fuzzers of format/.

#ifndef COPPICE_TESTS_SUPPORT_SEGMENTS_H_
#define COPPICE_TESTS_SUPPORT_SEGMENTS_H_

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "format/segment/segment_builder.h"
#include "format/segment/segment_reader.h"

namespace coppice::test {

// No value is a tombstone.
using Entries = std::map<std::string, std::optional<std::string>>;

inline constexpr format::FileId kSegmentId = {.store = 7, .number = 9};

inline std::vector<format::PendingBlock> CutIntoBlocks(const Entries& entries) {
  std::vector<format::PendingBlock> blocks(1);
  for (const auto& [key, value] : entries) {
    const size_t shared =
        format::CommonPrefixSize(blocks.back().last_key(), key);
    if (blocks.back().ShouldEndBefore(shared, value.value_or("").size())) {
      blocks.emplace_back();
    }
    blocks.back().Add(key, shared, value);
  }
  return blocks;
}

// Trains on all of the entries, and keeps any table that saves anything.
inline std::string BuildSegment(
    const Entries& entries, format::CodecSet codecs = {},
    const std::vector<format::KeyRange>& ranges = {},
    format::Features features = 0, format::JobQueue* jobs = nullptr) {
  const bool expiring = (features & format::kExpiryFeature) != 0;
  if ((features & format::kPackedLzwFeature) != 0) codecs.packed_lzw = true;
  constexpr format::UnixMillis kBase = 1000;
  format::SegmentBuilder builder(
      {.id = kSegmentId,
       .codecs = codecs,
       .training = {.max_symbols = 2048, .scale = 100, .jobs = jobs},
       .keyspace = (features & format::kKeyspacesFeature) != 0
                       ? format::KeyspaceName{1, "one"}
                       : format::KeyspaceName(),
       .deadline_base = expiring ? kBase : format::kNever,
       .indexed_fields = (features & format::kSubstringIndexFeature) != 0
                             ? format::kAllFields
                             : format::IndexedFields{0},
       .ranking = (features & format::kRankingFeature) != 0},
      CutIntoBlocks(entries),
      {.least_bytes =
           (features & format::kLongValuesFeature) != 0 ? 40 : ~uint64_t{0},
       .codecs = codecs,
       .training = {.scale = 100}});
  for (const auto& [key, value] : entries) {
    // Some deadlines are long past, and some far off.
    const uint64_t hash = format::Hash(key);
    builder.Add(key, value,
                expiring && value && hash % 4 != 0
                    ? kBase + (hash >> (20 + hash % 32))
                    : format::kNever);
  }
  for (const format::KeyRange& range : ranges) builder.AddDeletedRange(range);
  builder.Finish();
  return std::string(builder.output());
}

// The file must be sound, and outlive the result.
inline format::SegmentSummary SummaryOf(std::string_view file) {
  std::string unused;
  return format::SegmentSummary::Read(format::InMemorySegment(file), kSegmentId,
                                      unused)
      .value();
}

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_SEGMENTS_H_
