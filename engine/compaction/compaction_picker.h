// Decides which runs to compact.
//
// The policy is tiered, much like RocksDB's universal compaction. Young runs of
// similar size are merged with each other, above one large, old run, and all
// are merged into that once they have nearly caught up with it. Each byte is
// rewritten few times, which suits an encoder that is slow but thorough.
//
// Every function takes runs newest first. A pick is a span of neighbours within
// them, since only those can be merged without upsetting the order of age. An
// empty pick means that nothing is due.

#ifndef COPPICE_ENGINE_COMPACTION_COMPACTION_PICKER_H_
#define COPPICE_ENGINE_COMPACTION_COMPACTION_PICKER_H_

#include <cstddef>
#include <cstdint>
#include <span>

#include "coppice/options.h"
#include "engine/memtable/memtable.h"
#include "engine/version/run.h"

namespace coppice::engine {

// Picks among the runs that are newer than `first_taken`, which is the newest
// run that a job is already compacting, or null.
//
// Unless the store is `idle`, it waits until there are eight runs. A burst of
// writes then has the processors to itself, and is compacted once where it
// would have been many times.
std::span<const RunPtr> PickCompaction(std::span<const RunPtr> runs,
                                       const RunPtr& first_taken, bool idle);

// Returns whether compacting all the runs would win back enough space. It would
// if the young runs have reached 90% of the oldest's size, or if a quarter of
// all puts are deleted.
bool IsFullCompactionDue(std::span<const RunPtr> runs);

// Returns whether the memtable deletes so much that flushing it would make a
// full compaction due. A store below `min_file_bytes` is not worth the trouble.
bool IsFlushDue(const Memtable& memtable, std::span<const RunPtr> runs,
                uint64_t min_file_bytes);

// Picks four or more runs of similar size or, failing that, as
// PickByRunCount().
std::span<const RunPtr> PickBySize(std::span<const RunPtr> runs);

// If there are too many runs for reads to be quick, picks the smallest four
// neighbours.
std::span<const RunPtr> PickByRunCount(std::span<const RunPtr> runs);

// Picks the newest runs whose compression was deferred.
std::span<const RunPtr> PickUncompressed(std::span<const RunPtr> runs,
                                         Compression compression);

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
std::span<const RunPtr> WithUnfinishedCompactions(std::span<const RunPtr> runs,
                                                  std::span<const RunPtr> pick);

// Returns the runs that are newer than any that is known to be damaged.
// Compacting that one would only fail again.
std::span<const RunPtr> NewerThanDamage(std::span<const RunPtr> runs);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_COMPACTION_PICKER_H_
