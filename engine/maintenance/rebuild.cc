#include "engine/maintenance/rebuild.h"

#include <algorithm>
#include <limits>
#include <memory>
#include <span>
#include <utility>

#include "absl/functional/function_ref.h"
#include "absl/strings/str_cat.h"
#include "engine/base/interruption.h"
#include "engine/io/random_access_file.h"
#include "engine/maintenance/found_runs.h"
#include "engine/maintenance/log_salvage.h"
#include "engine/version/interruptible_source.h"
#include "engine/version/open_view.h"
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
  constexpr uint64_t kMaxSegmentBytes = std::numeric_limits<uint32_t>::max();
  COPPICE_ASSIGN_OR_RETURN(
      const auto file, RandomAccessFile::Open(files.folder(), name.ToString()));
  std::string storage;
  COPPICE_ASSIGN_OR_RETURN(
      const std::string_view bytes,
      InterruptibleSource(*file).Read(
          {0, std::min(file->size(), kMaxSegmentBytes)}, storage));
  return use(format::SegmentSalvager(bytes, {files.store_id(), name.number}));
}

// If the file is missing, the result is neither sound nor damaged.
absl::StatusOr<SegmentFile> CheckSegmentFile(const StoreFiles& files,
                                             uint64_t number) {
  COPPICE_RETURN_IF_ERROR(CheckInterrupted());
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

// Adds what can be had of a segment that is sound or damaged.
absl::Status AddSegment(const SegmentFile& found, const SegmentPlace& place,
                        Salvager& salvager, FoundRuns& out) {
  const std::string floor(place.floor);
  if (found.sound != nullptr) {
    out.AddNewest(found.sound, floor);
    return absl::OkStatus();
  }
  return WithSalvager(
      salvager.output().files(), found.name,
      [&](const format::SegmentSalvager& segment) -> absl::Status {
        COPPICE_ASSIGN_OR_RETURN(
            const std::vector<RunPtr> runs,
            salvager.SalvageSegment(found.name, segment, place));
        out.AddNewest(runs, floor);
        return absl::OkStatus();
      });
}

std::string AllIsLost(FileName name) {
  return absl::StrCat(name.ToString(), ": all that it held is lost");
}

// Adds what can be had of a run that the manifest lists.
absl::Status AddListedRun(const format::RunMetadata& run,
                          const format::KeyspaceName& keyspace,
                          Salvager& salvager, FoundRuns& out) {
  const std::vector<RunPtr> older = out.RunsOf(keyspace);
  for (const uint64_t number : run.segments) {
    COPPICE_ASSIGN_OR_RETURN(
        const SegmentFile found,
        CheckSegmentFile(salvager.output().files(), number));
    if (found.sound != nullptr || found.damaged) {
      COPPICE_RETURN_IF_ERROR(
          AddSegment(found, {keyspace, run.floor, older}, salvager, out));
    } else if (older.empty()) {
      salvager.Note(AllIsLost(found.name));
    } else {
      salvager.NoteUnknownKeys(AllIsLost(found.name));
    }
  }
  return absl::OkStatus();
}

// Adds the logs that the manifest lists, and moves `state` on past them.
absl::Status AddListedLogs(const format::Manifest& manifest, Salvager& salvager,
                           FoundRuns& out, StoreState& state) {
  uint64_t& sequence = state.flushed_sequence;
  LogSalvager logs(salvager);
  for (const format::LogMetadata& log : manifest.logs) {
    const FileName name = {FileRole::kLog, log.number};
    const auto salvaged = logs.Salvage(log, sequence, out);
    if (absl::IsDataLoss(salvaged.status())) {
      salvager.NoteUnknownKeys(AllIsLost(name));
      continue;
    }
    COPPICE_RETURN_IF_ERROR(salvaged.status());
    if (salvaged->lineage.first_sequence > sequence + 1) {
      salvager.NoteUnknownKeys(
          absl::StrCat(name.ToString(), ": its writes are kept, though ",
                       salvaged->lineage.first_sequence - sequence - 1,
                       " before them are lost"));
    }
    sequence = std::max(sequence, salvaged->lineage.last_sequence);
    state.time = std::max(state.time, salvaged->time);
  }
  return absl::OkStatus();
}

// A file whose place is known only from the writes that it holds.
struct LooseFile {
  uint64_t last_sequence;
  uint64_t number;
  const SegmentFile* segment;   // If it is null, the file is a log.
  uint64_t known_sequence = 0;  // What a log was taken to follow.
};

// Adds the files in the order of their age.
absl::Status AddLooseFiles(std::vector<LooseFile> files, Salvager& salvager,
                           FoundRuns& out) {
  // Of two with the same last write, the later file was made from the earlier.
  std::ranges::sort(files, {}, [](const LooseFile& file) {
    return std::pair(file.last_sequence, file.number);
  });
  LogSalvager logs(salvager);
  for (const LooseFile& file : files) {
    if (file.segment == nullptr) {
      COPPICE_RETURN_IF_ERROR(
          logs.Salvage({file.number}, file.known_sequence, out).status());
      continue;
    }
    const auto keyspace =
        file.segment->keyspace.value_or(format::KeyspaceName());
    COPPICE_RETURN_IF_ERROR(AddSegment(
        *file.segment, {keyspace, "", out.RunsOf(keyspace)}, salvager, out));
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

absl::StatusOr<StoreState> RebuildFromManifest(const format::Manifest& manifest,
                                               Salvager& salvager) {
  FoundRuns found;
  for (const format::KeyspaceMetadata& keyspace : manifest.AllKeyspaces()) {
    salvager.output().SetIndexedFields(keyspace.name.id,
                                       keyspace.indexed_fields);
    for (auto run = keyspace.runs.rbegin(); run != keyspace.runs.rend(); ++run)
      COPPICE_RETURN_IF_ERROR(
          AddListedRun(*run, keyspace.name, salvager, found));
  }
  StoreState state;
  state.view = EmptyViewOf(manifest);
  state.flushed_sequence = manifest.flushed_sequence;
  state.time = manifest.time;
  COPPICE_RETURN_IF_ERROR(AddListedLogs(manifest, salvager, found, state));
  found.MoveInto(state.view, salvager);
  return state;
}

absl::StatusOr<StoreState> RebuildFromFiles(
    const std::vector<FileName>& present, Salvager& salvager) {
  RepairOutput& output = salvager.output();
  StoreState state;
  uint64_t& sequence = state.flushed_sequence;
  std::vector<SegmentFile> segments;
  std::vector<Lineage> history;
  bool has_named_keyspaces = false;
  for (const FileName& name : present) {
    if (name.role != FileRole::kSegment) continue;
    COPPICE_ASSIGN_OR_RETURN(SegmentFile found,
                             CheckSegmentFile(output.files(), name.number));
    history.push_back(found.lineage.value_or(Lineage()));
    sequence = std::max(sequence, history.back().last_sequence);
    has_named_keyspaces |= found.keyspace && !found.keyspace->is_default();
    // The files come by rising number, so the latest gives the setting.
    if (found.keyspace && found.indexed_fields)
      output.SetIndexedFields(found.keyspace->id, *found.indexed_fields);
    segments.push_back(std::move(found));
  }
  std::vector<LooseFile> loose;
  for (const FileName& name : present) {
    if (name.role != FileRole::kLog) continue;
    COPPICE_ASSIGN_OR_RETURN(
        const LogSummary log,
        LogSalvager(salvager).Survey({name.number}, sequence));
    const Lineage& lineage = log.lineage;
    loose.push_back({lineage.last_sequence, name.number, nullptr, sequence});
    if (lineage.last_sequence < lineage.first_sequence)
      continue;  // It is empty.
    history.push_back(lineage);
    sequence = std::max(sequence, lineage.last_sequence);
    state.time = std::max(state.time, log.time);
    has_named_keyspaces |= log.has_named_keyspaces;
  }
  for (const SegmentFile& found : segments) {
    const Lineage lineage = found.lineage.value_or(Lineage());
    if (lineage.origin == Origin::kLoad &&
        !IsProvedCommitted(lineage, history)) {
      salvager.Note(absl::StrCat(found.name.ToString(),
                                 ": left out, as part of a bulk load that "
                                 "cannot be proved to have been committed"));
    } else if (!found.keyspace && (found.has_header || has_named_keyspaces)) {
      salvager.Note(absl::StrCat(found.name.ToString(),
                                 ": left out, since there is no telling "
                                 "which keyspace it belongs to"));
    } else if (found.sound != nullptr || found.damaged) {
      loose.push_back({lineage.last_sequence, found.name.number, &found});
    }
  }
  FoundRuns runs;
  COPPICE_RETURN_IF_ERROR(AddLooseFiles(std::move(loose), salvager, runs));
  runs.MoveInto(state.view, salvager);
  for (KeyspaceRuns& keyspace : state.view.keyspaces) {
    keyspace.indexed_fields = output.IndexedFieldsOf(keyspace.name.id);
    if (keyspace.indexed_fields != 0)
      state.view.features |= format::kSubstringIndexFeature;
  }
  if (has_named_keyspaces)
    salvager.Note(
        "an empty keyspace has no file, so any such must be made again");
  if (!present.empty()) {
    salvager.NoteUnknownKeys(
        "with no manifest, nothing tells whether a file is missing or how far "
        "a merge had come");
  }
  return state;
}

}  // namespace coppice::engine
