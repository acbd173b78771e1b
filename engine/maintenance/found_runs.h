#ifndef COPPICE_ENGINE_MAINTENANCE_FOUND_RUNS_H_
#define COPPICE_ENGINE_MAINTENANCE_FOUND_RUNS_H_

#include <map>
#include <span>
#include <string>
#include <vector>

#include "engine/maintenance/salvage.h"
#include "engine/version/run.h"
#include "engine/version/segment.h"
#include "engine/version/view.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// The segments that a repair keeps, sorted into keyspaces and runs.
class FoundRuns {
 public:
  // Adds a segment as the newest of its keyspace. It joins the first run if it
  // can, which keeps runs few: where spans are disjoint, order does not matter.
  void AddNewest(const SegmentPtr& segment, const std::string& floor);

  // The same for each segment of these runs, which are oldest first.
  void AddNewest(std::span<const RunPtr> runs, const std::string& floor);

  // Returns a keyspace's runs so far, newest first.
  std::vector<RunPtr> RunsOf(const format::KeyspaceName& keyspace) const {
    const auto found = runs_.find(keyspace);
    return found != runs_.end() ? found->second : std::vector<RunPtr>();
  }

  // Puts the runs into `view`, which has the keyspaces that are known to exist,
  // and notes what else it found. A keyspace is added unless it has
  // been dropped, which shows in an id that the view has passed or in a later
  // keyspace of the same name.
  void MoveInto(View& view, Salvager& salvager);

 private:
  std::map<format::KeyspaceName, std::vector<RunPtr>> runs_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_FOUND_RUNS_H_
