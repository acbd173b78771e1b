#ifndef COPPICE_FORMAT_SEGMENT_VERIFIER_H_
#define COPPICE_FORMAT_SEGMENT_VERIFIER_H_

#include "absl/status/status.h"
#include "format/segment_reader.h"

namespace coppice::format {

// Checks every checksum, decodes every value, and checks that the keys are in
// order and that the trie, filter, span and counts agree with them.
absl::Status VerifySegment(const SegmentSummary& summary);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_VERIFIER_H_
