#include "engine/maintenance/rebuild.h"

#include <algorithm>
#include <limits>
#include <memory>
#include <tuple>
#include <utility>

#include "absl/functional/function_ref.h"
#include "absl/strings/str_cat.h"
#include "engine/maintenance/found_runs.h"
#include "engine/recovery/wal_replay.h"
#include "format/base/file_header.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

using format::Lineage;
using format::Origin;

// A segment file, sound or not.
struct SegmentFile {
  FileName name;
  std::optional<Lineage> lineage;
  SegmentPtr sound;  // It is null unless the file passed every check.
  bool damaged = false;
  std::optional<format::KeyspaceName> keyspace =
      {};  // It is empty if that is lost.
  bool has_header = true;
  std::optional<format::IndexedFields> indexed_fields = {};
};

// Reads all of a damaged segment into memory, and calls `use` on it.
absl::Status WithSalvager(
    const StoreFiles& files, FileName name,
    absl::FunctionRef<absl::Status(const format::SegmentSalvager&)> use) {
  // No segment is longer than its offsets can say.
  constexpr size_t kMaxSegmentBytes = std::numeric_limits<uint32_t>::max();
  COPPICE_ASSIGN_OR_RETURN(
      const std::string bytes,
      files.folder().ReadStart(name.ToString(), kMaxSegmentBytes));
  return use(format::SegmentSalvager(bytes, {files.store_id(), name.number}));
}

// If the file is missing, the result is neither sound nor damaged.
absl::StatusOr<SegmentFile> CheckSegmentFile(const StoreFiles& files,
                                             uint64_t number) {
  SegmentFile found = {{FileRole::kSegment, number}, {}, {}};
  const auto segment =
      Segment::Open(files.folder(), files.store_id(), found.name);
  absl::Status verified =
      segment.ok() ? (*segment)->Verify() : segment.status();
  if (verified.ok()) {
    found.sound = *segment;
    found.lineage = found.sound->footer().lineage;
    found.keyspace = found.sound->keyspace();
    found.indexed_fields = found.sound->indexed_fields();
    return found;
  }
  if (!absl::IsDataLoss(verified)) return verified;
  const absl::Status read =
      WithSalvager(files, found.name, [&found](const auto& salvager) {
        found.lineage = salvager.lineage();
        found.damaged = true;
        const std::optional<format::Features> features =
            salvager.header_features();
        found.has_header = features.has_value();
        if (salvager.properties()) {
          found.keyspace = salvager.properties()->keyspace;
          found.indexed_fields = salvager.properties()->indexed_fields;
        } else if (features && (*features & format::kKeyspacesFeature) == 0) {
          found.keyspace.emplace();
        }
        return absl::OkStatus();
      });
  if (!absl::IsNotFound(read)) COPPICE_RETURN_IF_ERROR(read);
  return found;
}

absl::StatusOr<SalvagedFile> SalvageSegment(
    const StoreFiles& files, FileName name,
    const format::KeyspaceName& keyspace, Salvager& salvager) {
  absl::StatusOr<SalvagedFile> salvaged;
  COPPICE_RETURN_IF_ERROR(WithSalvager(files, name, [&](const auto& segment) {
    salvaged = salvager.SalvageSegment(name, keyspace, segment);
    return salvaged.status();
  }));
  return salvaged;
}

void NoteMissing(FileName name, std::vector<std::string>& notes) {
  notes.push_back(absl::StrCat(name.ToString(),
                               ": all that it held is lost, so keys may be "
                               "missing, or revived with older values"));
}

// Adds what can be had of a run that the manifest lists.
absl::Status AddListedRun(const format::RunMetadata& run,
                          const format::KeyspaceName& keyspace,
                          const StoreFiles& files, Salvager& salvager,
                          FoundRuns& out, std::vector<std::string>& notes) {
  for (const uint64_t number : run.segments) {
    COPPICE_ASSIGN_OR_RETURN(const SegmentFile found,
                             CheckSegmentFile(files, number));
    if (found.sound != nullptr) {
      out.AddOldest(found.sound, run.floor);
    } else if (found.damaged) {
      COPPICE_ASSIGN_OR_RETURN(
          const SalvagedFile salvaged,
          SalvageSegment(files, found.name, keyspace, salvager));
      out.AddOldest(salvaged.runs, run.floor);
    } else {
      NoteMissing(found.name, notes);
    }
  }
  return absl::OkStatus();
}

// Returns whether a bulk load's segments belong to the store. They are stamped
// with the load's sequence number one by one, once all are written and synced,
// so a crash can leave only some stamped. The load counts if all of it is
// stamped, if later writes were built on it, or if no unstamped segment exists.
// `history` has the lineage of every file.
bool IsProvedCommitted(const Lineage& load,
                       const std::vector<Lineage>& history) {
  const uint64_t sequence = load.last_sequence;
  if (sequence == 0) return false;
  uint32_t stamped = 0;
  bool any_unstamped = false;
  bool built_on = false;
  for (const Lineage& other : history) {
    if (other.origin == Origin::kFlush && other.first_sequence == sequence) {
      return false;  // It failed, and a later write took its number.
    }
    if (other == load) ++stamped;
    any_unstamped |= other.origin == Origin::kLoad && other.last_sequence == 0;
    built_on |= other != load && other.last_sequence >= sequence;
  }
  return stamped == load.load_segments || built_on || !any_unstamped;
}

}  // namespace

absl::StatusOr<StoreState> RebuildFromManifest(
    const format::Manifest& manifest, const StoreFiles& files,
    Salvager& salvager, std::vector<std::string>& notes) {
  for (const format::KeyspaceMetadata& keyspace : manifest.AllKeyspaces())
    salvager.SetIndexedFields(keyspace.name.id, keyspace.indexed_fields);
  StoreState state;
  std::vector<RunPtr> runs;  // Those that the logs become.
  state.flushed_sequence = manifest.flushed_sequence;
  for (const format::LogMetadata& log : manifest.logs) {
    const auto salvaged = salvager.SalvageLog(log, state.flushed_sequence);
    if (absl::IsDataLoss(salvaged.status())) {
      NoteMissing({FileRole::kLog, log.number}, notes);
      continue;
    }
    COPPICE_RETURN_IF_ERROR(salvaged.status());
    if (salvaged->first_sequence > state.flushed_sequence + 1) {
      notes.push_back(
          absl::StrCat(FileName{FileRole::kLog, log.number}.ToString(),
                       ": its writes are kept, though ",
                       salvaged->first_sequence - state.flushed_sequence - 1,
                       " before them are lost"));
    }
    runs.insert(runs.begin(), salvaged->runs.begin(), salvaged->runs.end());
    state.flushed_sequence =
        std::max(state.flushed_sequence, salvaged->last_sequence);
  }
  FoundRuns found;
  found.AddOldest(runs, "");
  for (const format::KeyspaceMetadata& keyspace : manifest.AllKeyspaces()) {
    for (const format::RunMetadata& run : keyspace.runs) {
      COPPICE_RETURN_IF_ERROR(
          AddListedRun(run, keyspace.name, files, salvager, found, notes));
    }
  }
  state.view = EmptyViewOf(manifest);
  found.MoveInto(state.view, notes);
  return state;
}

absl::StatusOr<StoreState> RebuildFromFiles(
    const std::vector<FileName>& present, const StoreFiles& files,
    Salvager& salvager, std::vector<std::string>& notes) {
  StoreState state;
  uint64_t& sequence = state.flushed_sequence;
  std::vector<SegmentFile> segments;
  std::vector<Lineage> history;
  bool has_named_keyspaces = false;
  for (const FileName& name : present) {
    if (name.role != FileRole::kSegment) continue;
    COPPICE_ASSIGN_OR_RETURN(SegmentFile found,
                             CheckSegmentFile(files, name.number));
    history.push_back(found.lineage.value_or(Lineage()));
    sequence = std::max(sequence, history.back().last_sequence);
    has_named_keyspaces |= found.keyspace && !found.keyspace->is_default();
    // The files come by rising number, so the latest gives the setting.
    if (found.keyspace && found.indexed_fields)
      salvager.SetIndexedFields(found.keyspace->id, *found.indexed_fields);
    segments.push_back(std::move(found));
  }
  std::vector<std::pair<uint64_t, SalvagedFile>>
      pieces;  // With the file's number.
  for (const FileName& name : present) {
    if (name.role != FileRole::kLog) continue;
    COPPICE_ASSIGN_OR_RETURN(
        SalvagedFile log,
        salvager.SalvageLog({.number = name.number}, sequence));
    if (log.last_sequence < log.first_sequence) continue;  // It is empty.
    history.push_back({Origin::kFlush, log.first_sequence, log.last_sequence});
    sequence = std::max(sequence, log.last_sequence);
    for (const RunPtr& run : log.runs)
      has_named_keyspaces |= !run->keyspace().is_default();
    pieces.emplace_back(name.number, std::move(log));
  }
  for (const SegmentFile& found : segments) {
    const Lineage lineage = found.lineage.value_or(Lineage());
    if (lineage.origin == Origin::kLoad &&
        !IsProvedCommitted(lineage, history)) {
      notes.push_back(absl::StrCat(found.name.ToString(),
                                   ": left out, as part of a bulk load that "
                                   "cannot be proved to have been committed"));
    } else if (found.sound != nullptr) {
      pieces.emplace_back(
          found.name.number,
          SalvagedFile{{std::make_shared<const Run>(std::vector{found.sound})},
                       lineage.first_sequence,
                       lineage.last_sequence});
    } else if (!found.keyspace && (found.has_header || has_named_keyspaces)) {
      notes.push_back(absl::StrCat(found.name.ToString(),
                                   ": left out, since there is no telling "
                                   "which keyspace it belongs to"));
    } else if (found.damaged) {
      COPPICE_ASSIGN_OR_RETURN(
          SalvagedFile salvaged,
          SalvageSegment(files, found.name,
                         found.keyspace.value_or(format::KeyspaceName()),
                         salvager));
      pieces.emplace_back(found.name.number, std::move(salvaged));
    }
  }
  // Of two with the same last write, the later file was made from the earlier.
  std::sort(pieces.begin(), pieces.end(), [](const auto& a, const auto& b) {
    return std::tie(a.second.last_sequence, a.first) >
           std::tie(b.second.last_sequence, b.first);
  });
  FoundRuns runs;
  for (const auto& piece : pieces) runs.AddOldest(piece.second.runs, "");
  runs.MoveInto(state.view, notes);
  for (KeyspaceRuns& keyspace : state.view.keyspaces) {
    keyspace.indexed_fields = salvager.IndexedFieldsOf(keyspace.name.id);
    if (keyspace.indexed_fields != 0)
      state.view.features |= format::kSubstringIndexFeature;
  }
  if (has_named_keyspaces)
    notes.emplace_back(
        "an empty keyspace has no file, so any such must be made again");
  notes.emplace_back(
      "the file list was rebuilt from the files present: a missing one would "
      "go unnoticed, and one that a merge had not finished with may revive "
      "deleted or expired keys");
  return state;
}

}  // namespace coppice::engine
