// Rewrites what is intact of damaged segments as new runs.

#ifndef COPPICE_ENGINE_MAINTENANCE_SALVAGE_H_
#define COPPICE_ENGINE_MAINTENANCE_SALVAGE_H_

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/maintenance.h"
#include "engine/io/folder.h"
#include "engine/maintenance/run_collector.h"
#include "engine/version/run.h"
#include "format/base/keyspace_name.h"
#include "format/segment/segment_salvager.h"

namespace coppice::engine {

// Where a segment belongs.
struct SegmentPlace {
  format::KeyspaceName keyspace;
  std::string_view floor;
  std::span<const RunPtr> older_runs;  // Newest first.
};

// It describes in the report whatever it could not read.
class Salvager {
 public:
  Salvager(RepairOutput& output, RepairReport& report)
      : output_(output), report_(report) {}

  RepairOutput& output() { return output_; }

  void Note(std::string note) { report_.notes.push_back(std::move(note)); }
  // Notes a loss of changes whose keys are not known.
  void NoteUnknownKeys(std::string_view loss);

  // Returns the runs that take the segment's place, oldest first.
  //
  // A lost entry may have replaced or deleted an older one, which must not show
  // again. So between the intact blocks, each key of the older runs that passes
  // the segment's filter gets a tombstone. The filter also passes a few that
  // the segment never had, so all those entries are copied to hidden_files().
  absl::StatusOr<std::vector<RunPtr>> SalvageSegment(
      FileName name, const format::SegmentSalvager& segment,
      const SegmentPlace& place);

  // Returns new segments that are no part of the store, and are to be set
  // aside.
  const std::vector<FileName>& hidden_files() const { return hidden_files_; }

 private:
  absl::Status HideOlderEntries(
      FileName name, const format::SegmentSalvager& segment,
      const SegmentPlace& place,
      std::span<const format::SegmentSalvager::Gap> gaps,
      RunCollector& salvaged);

  RepairOutput& output_;
  RepairReport& report_;
  std::vector<FileName> hidden_files_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_SALVAGE_H_
