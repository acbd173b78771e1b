// Finds the copied code tables that hold text which no value has any more.
//
// A table of long values is trained on whichever were written last, and then
// copied into many segments. Nothing records what it has seen, since that would
// keep the keys. So each of its phrases is looked for in the values that
// remain. One that is found there gives nothing away.

#ifndef COPPICE_ENGINE_COMPACTION_STALE_TABLES_H_
#define COPPICE_ENGINE_COMPACTION_STALE_TABLES_H_

#include <cstdint>
#include <set>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/version/run.h"

namespace coppice::engine {

// Returns the numbers of the segments that have such a table. The runs'
// segments must be open. It reads their long values until it has found every
// phrase, and calls `progress` for each. Phrases of under four bytes are not
// looked for.
absl::StatusOr<std::set<uint64_t>> FindSegmentsWithStaleTables(
    RunSpan runs, absl::FunctionRef<absl::Status()> progress);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_STALE_TABLES_H_
