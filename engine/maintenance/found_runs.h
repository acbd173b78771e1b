#ifndef COPPICE_ENGINE_MAINTENANCE_FOUND_RUNS_H_
#define COPPICE_ENGINE_MAINTENANCE_FOUND_RUNS_H_

#include <map>
#include <span>
#include <string>
#include <vector>

#include "engine/version/run.h"
#include "engine/version/segment.h"
#include "engine/version/view.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// The segments that a repair keeps, sorted into keyspaces and runs.
class FoundRuns {
 public:
  // Adds a segment as the oldest of its keyspace. It joins the last run if it
  // can, which keeps runs few: where spans are disjoint, order does not matter.
  void AddOldest(const SegmentPtr& segment, const std::string& floor);

  // The same for each segment of these runs, which are newest first.
  void AddOldest(std::span<const RunPtr> runs, const std::string& floor);

  // Puts the runs into `view`, which has the keyspaces that are known to exist,
  // and says in `notes` what else it found. A keyspace is added unless it has
  // been dropped, which shows in an id that the view has passed or in a later
  // keyspace of the same name.
  void MoveInto(View& view, std::vector<std::string>& notes);

 private:
  std::map<format::KeyspaceName, std::vector<RunPtr>> runs_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_FOUND_RUNS_H_
