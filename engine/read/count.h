#ifndef COPPICE_ENGINE_READ_COUNT_H_
#define COPPICE_ENGINE_READ_COUNT_H_

#include <cstdint>

#include "absl/status/statusor.h"
#include "coppice/cursor.h"
#include "engine/read/run.h"
#include "engine/read/view.h"
#include "format/base/key_range.h"

namespace coppice::engine {

// From the tries' counts and at most two blocks.
absl::StatusOr<uint64_t> CountPuts(const Run& run, format::KeyRange range);

// Uses CountPuts() if only one run has a say and there is no pattern. Otherwise
// walks the keys, and decodes values only for a value pattern.
absl::StatusOr<uint64_t> CountMatches(Moment moment, const Query& query);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_COUNT_H_
