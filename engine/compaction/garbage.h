// Estimates how much of a keyspace is dead.
//
// Counting entries cannot tell: a hundred tombstones may hide a hundred
// megabytes, or nothing. So this picks bytes evenly from all the segments,
// finds the entry that each belongs to, and looks its key up in whatever is
// newer. A large value is picked as often as its size deserves, and an
// overwrite counts just as a delete does.

#ifndef COPPICE_ENGINE_COMPACTION_GARBAGE_H_
#define COPPICE_ENGINE_COMPACTION_GARBAGE_H_

#include <cstdint>
#include <map>
#include <vector>

#include "engine/version/view.h"
#include "format/base/deadline.h"

namespace coppice::engine {

// A keyspace's segments, divided by what a compaction of all runs would do with
// their bytes.
struct Garbage {
  // Some of the live bytes, which will be dead from `deadline` on.
  struct Expiring {
    format::UnixMillis deadline;
    uint64_t bytes;
    bool hidden_by_memtables;
  };

  // Returns whether that would win back `ratio` bytes for each that it writes.
  bool Reaches(double ratio) const {
    return dead_bytes > 0 && static_cast<double>(dead_bytes) >=
                                 ratio * static_cast<double>(live_bytes);
  }

  double live_share() const {
    return static_cast<double>(live_bytes + 1) /
           static_cast<double>(live_bytes + dead_bytes + 1);
  }

  // Returns what it would be once the memtables were flushed.
  Garbage AfterFlush() const {
    return {live_bytes - hidden_by_memtables, dead_bytes + hidden_by_memtables};
  }

  // Returns what it is at the time `now`.
  Garbage At(format::UnixMillis now) const;

  // Returns when expiry will first make it reach `ratio`, which may be never.
  format::UnixMillis TimeOfReaching(double ratio) const;

  uint64_t live_bytes = 0;
  // Tombstones, and what newer runs or floors hide.
  uint64_t dead_bytes = 0;
  uint64_t hidden_by_memtables = 0;     // It is part of live_bytes.
  std::vector<Expiring> expiring = {};  // By rising deadline.
};

// It reads a few dozen blocks, or a few hundred if it finds much garbage, and
// is then right to within a few percent of the keyspace. What cannot be read
// counts as live.
Garbage EstimateGarbage(const PinnedView& pinned);

// Returns each run, of any keyspace, that has segments in which nothing is
// live, and the run that is left without those, if any. To drop them takes no
// spare disk. It reads each segment only as far as its first live key.
std::map<RunPtr, std::vector<RunPtr>> TrimDeadSegments(PinnedView pinned);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_GARBAGE_H_
