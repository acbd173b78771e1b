// Draws the sample that the code table of a segment's long values is trained
// on.

#ifndef COPPICE_ENGINE_BUILDER_LONG_VALUE_SAMPLER_H_
#define COPPICE_ENGINE_BUILDER_LONG_VALUE_SAMPLER_H_

#include <cstdint>

#include "absl/status/statusor.h"
#include "engine/base/settings.h"
#include "engine/builder/sorted_input.h"
#include "format/segment/long_value_builder.h"

namespace coppice::engine {

// The part of an input that the next segment is expected to hold.
struct SegmentShare {
  uint64_t raw_bytes;
  double fraction;  // Of the input's entries. It errs on the low side.
};

struct LongSample {
  format::LongValueOptions options;
  double share_of_bytes = 0;  // How much of the segment the long values are.
};

// Takes slices from many values and from all over them. It leaves out noise,
// and takes none if there are no `codecs`, or if the input has a table that
// fits in the room for copied ones. The input must have entries.
absl::StatusOr<LongSample> SampleLongValues(SortedInput& input,
                                            const Settings& settings,
                                            SegmentShare segment,
                                            format::CodecSet codecs,
                                            bool thorough, uint64_t table_room);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BUILDER_LONG_VALUE_SAMPLER_H_
