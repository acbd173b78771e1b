// Decides how a segment is to be compressed, and draws the sample that its code
// tables are trained on.

#ifndef COPPICE_ENGINE_BUILDER_SAMPLER_H_
#define COPPICE_ENGINE_BUILDER_SAMPLER_H_

#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/base/settings.h"
#include "engine/builder/sorted_input.h"
#include "engine/version/segment.h"
#include "format/codec/column_codec.h"
#include "format/segment/block_builder.h"
#include "format/segment/long_value_builder.h"

namespace coppice::engine {

// How hard to compress a segment. The longer it is likely to live, the more
// effort it is worth.
enum class Effort : uint8_t {
  // For a bulk load's temporary runs, which are raw and unfiltered.
  kSpill,
  // For a flush or a compaction of young runs that writers may be waiting for.
  // Under Compression::kAuto it is left raw, and compressed later. But a
  // segment of mostly long values is encoded at once, since compactions will
  // copy those.
  kDeferred,
  // For a young run, which gets small phrase tables.
  kFast,
  // For the oldest run, where most data ends up.
  kBest,
};

// Returns the codecs that a segment may use.
format::CodecSet CodecsFor(Compression compression, Effort effort);

// Returns whether the segment's compression was deferred, and is still owed.
bool AwaitsCompression(const Segment& segment, Compression compression);
uint64_t BytesAwaitingCompression(const Run& run, Compression compression);

// Returns about how many bytes of keys and values a segment of such entries can
// take, before it is large enough or its writer's memory is used up.
uint64_t SegmentCapacity(SortedInput::Size size, const Settings& settings);

// Returns whether the current value, which has this size, is to have a segment
// to itself. One that is coded goes by the room that it takes.
inline bool IsLone(InternalIterator& entry, uint64_t value_bytes,
                   const Settings& settings) {
  if (value_bytes < settings.lone_value_bytes) return false;
  const format::LongValue* const stored = entry.LongValue();
  return stored == nullptr ||
         stored->stored_bytes() >= settings.lone_value_bytes;
}

struct Sample {
  format::CodecSet codecs;  // For the blocks.
  std::vector<format::PendingBlock> blocks = {};
  format::LzwTraining training = {};
  format::LongValueOptions long_values = {};
};

// Samples the part of `input` that the next segment will hold, which is at most
// `max_raw_bytes`. The sample is whole blocks, so that it shows the shared
// prefixes that real blocks will have.
absl::StatusOr<Sample> DrawSample(SortedInput& input, const Settings& settings,
                                  Effort effort, uint64_t max_raw_bytes,
                                  bool may_copy_tables);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BUILDER_SAMPLER_H_
