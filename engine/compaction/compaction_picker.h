// Decides which runs to compact, from their sizes alone. garbage.h has the
// other reason to compact, which is to win back space.
//
// The policy is tiered, much like RocksDB's universal compaction. A merge is
// worth more the more even its runs are, since fewer bytes are then copied for
// nothing. The measure is its fan-in, weighted by size (the exponential of the
// sizes' entropy):
//
//   sizes     1 1 1 1     2 1 1     1 1     20 1 1 1
//   fan-in    4           2.8       2       1.7
//
// A fan-in near four is always worth it. As runs pile up, less will do.
//
// Every function takes runs newest first. A pick is a span of neighbours within
// them, since only those can be merged without upsetting the order of age. An
// empty pick means that nothing is due.

#ifndef COPPICE_ENGINE_COMPACTION_COMPACTION_PICKER_H_
#define COPPICE_ENGINE_COMPACTION_COMPACTION_PICKER_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "coppice/options.h"
#include "engine/base/settings.h"
#include "engine/version/run.h"
#include "engine/version/view.h"

namespace coppice::engine {

using RunSpan = std::span<const RunPtr>;

// Puts are held back so that a store has no more runs than this. Flush() and
// bulk loads may go past it for a while, if the only jobs under way are long
// ones. A compaction under way has one more than it began with, which is its
// output.
inline constexpr size_t kMaxRuns = 12;

// During a burst of writes, most compactions wait for this many.
inline constexpr size_t kRunsToWaitFor = 8;

// Returns roughly how much work it is to compact the runs, in bytes.
uint64_t WorkIn(RunSpan runs);

// Returns whether compacting these takes so long that many more runs can arrive
// meanwhile.
bool IsLongJob(RunSpan runs, const Settings& settings);

// Picks the most even merge among `free`, if that is even enough for a store of
// `run_count` runs. Unless the store is `idle`, only a long job starts before
// there are eight. A burst of writes then has the processors to itself, and is
// compacted once where it would have been many times.
RunSpan PickByRunCount(RunSpan free, size_t run_count, bool idle,
                       const Settings& settings);

// Picks the two neighbours that are least work, for when there are too many
// runs and no merge is even.
RunSpan PickCheapestPair(RunSpan runs);

// Returns whether the young runs have reached 90% of the oldest's size. One run
// is quickest to read, and by then it is worth the writing.
bool HaveCaughtUp(RunSpan runs);

// Picks the newest runs whose compression was deferred.
RunSpan PickUncompressed(RunSpan runs, Compression compression);

// Picks the newest run with a segment whose substring index does not cover just
// these fields.
RunSpan PickMisindexed(RunSpan runs, format::IndexedFields fields);

// A long job on many runs would leave no room for new ones. So this returns the
// newest of them, to be merged first. It returns any other pick as it is.
RunSpan Narrow(RunSpan pick, const Settings& settings);

// Returns the compactions that were left unfinished, oldest first. Each is its
// output so far, followed by what is left of its inputs.
std::vector<RunSpan> FindUnfinishedCompactions(RunSpan runs);

// Widens a pick to the newer runs whose sequence numbers overlap its own. Those
// come from a compaction that was abandoned part way, here at the key "m":
//
//   A   writes 11-40   keys below "m"    its output
//   B   writes 31-40   keys from "m"     what is left of its inputs
//   C   writes 11-30   keys from "m"
//   D   writes  1-10   all keys
//
// Compacting B, C and D would give a run that claims the writes 1-40, but holds
// D's stale values below "m". The manifest would still put A above it. Repair
// without a manifest, though, orders files by their last sequence number and
// then by file number, so the stale values would win. Hence A joins the pick.
RunSpan WithUnfinishedCompactions(RunSpan runs, RunSpan pick);

// Returns the runs that are newer than any that is known to be damaged.
// Compacting that one would only fail again.
RunSpan NewerThanDamage(RunSpan runs);

// Returns the size of the runs that an idle store would compact. With
// `space_is_due`, that is all of them.
uint64_t OwedBytes(const KeyspaceRuns& keyspace, bool space_is_due,
                   const Settings& settings);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_COMPACTION_PICKER_H_
