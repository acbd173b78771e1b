// Which runs to merge. Young runs are tiered above one large, old run: each
// byte is rewritten few times, which suits a thorough encoder.

#ifndef COPPICE_ENGINE_COMPACTION_MERGE_POLICY_H_
#define COPPICE_ENGINE_COMPACTION_MERGE_POLICY_H_

#include <cstddef>
#include <cstdint>
#include <span>

#include "coppice/options.h"
#include "engine/memtable/memtable.h"
#include "engine/read/run.h"

namespace coppice::engine {

// All of these take runs newest first. A choice is neighbouring runs, or empty.

// The merge that is due among the runs above `first_taken`, which may be null.
// Unless writes are `calm`, it waits for several runs: a burst then has the
// processors to itself, and is merged once where it would have been many times.
std::span<const RunPtr> ChooseMerge(std::span<const RunPtr> runs,
                                    const RunPtr& first_taken, bool calm);

// Whether merging all the runs would win back enough space: because the young
// ones have grown nearly as large as the oldest, or delete much of the store.
bool IsFullMergeDue(std::span<const RunPtr> runs);

// Whether flushing would make it so, by what the memtable deletes. A store
// below `min_file_bytes` is not worth the trouble.
bool IsFlushDue(const Memtable& memtable, std::span<const RunPtr> runs,
                uint64_t min_file_bytes);

// Several runs of like size or, failing that, ChooseSurplus().
std::span<const RunPtr> ChooseTier(std::span<const RunPtr> runs);

// If there are too many runs for reads to be quick, the cheapest few.
std::span<const RunPtr> ChooseSurplus(std::span<const RunPtr> runs);

// The newest runs that were left raw for haste.
std::span<const RunPtr> ChooseUncompressed(std::span<const RunPtr> runs,
                                           Compression compression);

// Widens a choice to the newer runs that share writes with it: the output of an
// abandoned merge. Without that run, the result would claim its sequence
// numbers while holding older values of its keys, and repair would misplace it.
std::span<const RunPtr> WithUnfinishedMerges(std::span<const RunPtr> runs,
                                             std::span<const RunPtr> choice);

// The runs above any that is known to be damaged. Merging that one would only
// fail again.
std::span<const RunPtr> AboveDamage(std::span<const RunPtr> runs);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_MERGE_POLICY_H_
