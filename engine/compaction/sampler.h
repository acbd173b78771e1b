// Decides how a segment is to be compressed, and draws the sample that its code
// tables are trained on.

#ifndef COPPICE_ENGINE_COMPACTION_SAMPLER_H_
#define COPPICE_ENGINE_COMPACTION_SAMPLER_H_

#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/compaction/sorted_input.h"
#include "engine/read/segment.h"
#include "engine/settings.h"
#include "format/codec/column_codec.h"
#include "format/segment/block_builder.h"

namespace coppice::engine {

// How much a segment is worth, by how long it is likely to live.
enum class Effort : uint8_t {
  kSpill,     // A bulk load's scratch: raw, unfiltered and unsynced.
  kHasty,     // Writers may be waiting: under kAuto, raw for now.
  kQuick,     // A young run: small phrase tables.
  kThorough,  // The oldest run, where most data ends up.
};

format::CodecSet CodecsFor(Compression compression, Effort effort);

// Whether it was left raw only for haste.
bool AwaitsCompression(const Segment& segment, Compression compression);

struct Sample {
  std::vector<format::PendingBlock> blocks;
  format::LzwTraining training;
};

// Samples the part of `input` that the next segment will hold.
absl::StatusOr<Sample> DrawSample(SortedInput& input, const Settings& settings,
                                  Effort effort);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_SAMPLER_H_
