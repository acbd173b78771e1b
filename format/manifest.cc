#include "format/manifest.h"

#include <algorithm>
#include <set>

#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/file_header.h"
#include "format/base/status.h"

namespace coppice::format {
namespace {

FilePosition BodyPosition(uint64_t store_id) {
  return {FileId{.store = store_id}.Salt(), kFileHeaderBytes};
}

void AppendRuns(std::string& out, const std::vector<RunMetadata>& runs) {
  AppendVarint(out, runs.size());
  for (const RunMetadata& run : runs) {
    AppendString(out, run.floor);
    AppendVarint(out, run.segments.size());
    for (const uint64_t number : run.segments) AppendVarint(out, number);
  }
}

std::vector<RunMetadata> ReadRuns(ByteReader& in) {
  std::vector<RunMetadata> runs;
  for (uint64_t count = in.Varint(); count > 0 && in.ok(); --count) {
    RunMetadata& run = runs.emplace_back();
    run.floor = in.String();
    const uint64_t segments = in.Varint();
    if (segments == 0 || segments > in.rest().size()) in.Fail();
    if (in.ok()) run.segments.resize(segments);
    for (uint64_t& number : run.segments) number = in.Varint();
  }
  return runs;
}

void ReadKeyspaces(ByteReader& in, Manifest& manifest) {
  const uint64_t next_id = in.Varint();
  if (next_id == kDefaultKeyspace || next_id - 1 > kMaxKeyspaceId) in.Fail();
  manifest.next_keyspace_id = static_cast<KeyspaceId>(next_id);
  std::set<std::string> names;
  KeyspaceId previous_id = kDefaultKeyspace;
  for (uint64_t count = in.Varint(); count > 0 && in.ok(); --count) {
    const KeyspaceName name = ReadKeyspaceName(in);
    if (name.id <= previous_id || name.id >= next_id ||
        !names.insert(name.name).second) {
      in.Fail();
    }
    previous_id = name.id;
    manifest.keyspaces.push_back({name, ReadRuns(in)});
  }
}

void ReadIndexedFields(ByteReader& in, Manifest& manifest) {
  const auto read = [&in] {
    const auto fields = in.Fixed<IndexedFields>();
    if (fields > kAllFields) in.Fail();
    return fields;
  };
  manifest.indexed_fields = read();
  for (KeyspaceMetadata& keyspace : manifest.keyspaces)
    keyspace.indexed_fields = read();
}

void ReadSummaries(ByteReader& in, Manifest& manifest) {
  for (RunMetadata* run : manifest.AllRuns()) {
    const auto has_summary = in.Fixed<uint8_t>();
    if (has_summary > 1) in.Fail();
    if (has_summary == 0) continue;
    const RunSummary& summary = run->summary.emplace(RunSummary::Read(in));
    if ((summary.features & ~manifest.features) != 0 ||
        !Below(run->floor, summary.span().to))
      in.Fail();
  }
}

bool AreLogsInOrder(const std::vector<LogMetadata>& logs) {
  LogMetadata previous = {.number = 0, .sealed_bytes = 1};
  for (const LogMetadata& log : logs) {
    if (log.number <= previous.number || (log.sealed() && !previous.sealed())) {
      return false;
    }
    previous = log;
  }
  return true;
}

// Returns whether each number has been given out, and comes once. To sort them
// all would take most of the time in which a large store opens. So the latest
// `recent` numbers, which most files have, are ticked off instead.
bool AreNumbersDistinct(const Manifest& manifest, size_t recent) {
  std::vector<bool> is_taken(std::min(manifest.next_file_number, recent));
  std::vector<uint64_t> older;
  const auto take = [&](uint64_t number) {
    if (number >= manifest.next_file_number) return false;
    const uint64_t age = manifest.next_file_number - 1 - number;
    if (age >= is_taken.size()) {
      older.push_back(number);
      return true;
    }
    const bool is_new = !is_taken[age];
    is_taken[age] = true;
    return is_new;
  };
  bool are_distinct =
      std::ranges::all_of(manifest.logs, take, &LogMetadata::number);
  for (const RunMetadata* run : manifest.AllRuns())
    are_distinct = are_distinct && std::ranges::all_of(run->segments, take);
  std::ranges::sort(older);
  return are_distinct && std::ranges::adjacent_find(older) == older.end();
}

// `Listing` is Manifest, with or without const.
template <typename Listing>
auto RunsOfAllKeyspaces(Listing& manifest) {
  std::vector<decltype(manifest.runs.data())> all;
  const auto add = [&all](auto& runs) {
    for (auto& run : runs) all.push_back(&run);
  };
  add(manifest.runs);
  for (auto& keyspace : manifest.keyspaces) add(keyspace.runs);
  return all;
}

}  // namespace

std::string Manifest::Encode() const {
  std::string out;
  AppendFileHeader(out, FileKind::kManifest, {.store = store_id}, features);
  AppendFixed(out, writer_id);
  AppendVarint(out, next_file_number);
  AppendVarint(out, flushed_sequence);
  AppendVarint(out, logs.size());
  for (const LogMetadata& log : logs) {
    AppendVarint(out, log.number);
    AppendVarint(out, log.sealed_bytes);
  }
  AppendRuns(out, runs);
  if ((features & kKeyspacesFeature) != 0) {
    AppendVarint(out, next_keyspace_id);
    AppendVarint(out, keyspaces.size());
    for (const KeyspaceMetadata& keyspace : keyspaces) {
      AppendKeyspace(out, keyspace.name.id, keyspace.name.name);
      AppendRuns(out, keyspace.runs);
    }
  } else {
    COPPICE_DCHECK(keyspaces.empty());
  }
  if ((features & kSubstringIndexFeature) != 0) {
    AppendFixed(out, indexed_fields);
    for (const KeyspaceMetadata& keyspace : keyspaces)
      AppendFixed(out, keyspace.indexed_fields);
  }
  if ((features & kTimelineFeature) != 0) {
    AppendVarint(out, generation);
    AppendVarint(out, time);
  }
  if ((features & kRunSummariesFeature) != 0) {
    for (const RunMetadata* run : AllRuns()) {
      AppendFixed<uint8_t>(out, run->summary ? 1 : 0);
      if (run->summary) run->summary->Append(out);
    }
  }
  if ((features & kPositionsFeature) != 0) {
    AppendFixed(out, origin);
    milestone.Append(out);
    AppendVarint(out, history_bytes);
    if (history_bytes > 0) history.Append(out);
  }
  AppendChecksum(out, kFileHeaderBytes, BodyPosition(store_id));
  return out;
}

absl::StatusOr<Manifest> Manifest::Parse(std::string_view file) {
  COPPICE_ASSIGN_OR_RETURN(const FileId id,
                           ParseFileHeader(file, FileKind::kManifest));
  const auto body =
      StripChecksum(file.substr(kFileHeaderBytes), BodyPosition(id.store));
  if (!body) {
    return DamageAt(kFileHeaderBytes, "checksum mismatch in the file list");
  }
  ByteReader in(*body);
  Manifest manifest{.store_id = id.store,
                    .writer_id = in.Fixed<uint64_t>(),
                    .next_file_number = in.Varint(),
                    .flushed_sequence = in.Varint(),
                    .features = UncheckedFeatures(file)};
  for (uint64_t logs = in.Varint(); logs > 0 && in.ok(); --logs) {
    manifest.logs.push_back(
        {.number = in.Varint(), .sealed_bytes = in.Varint()});
  }
  manifest.runs = ReadRuns(in);
  if ((manifest.features & kKeyspacesFeature) != 0) ReadKeyspaces(in, manifest);
  if ((manifest.features & kSubstringIndexFeature) != 0)
    ReadIndexedFields(in, manifest);
  if ((manifest.features & kTimelineFeature) != 0) {
    manifest.generation = in.Varint();
    manifest.time = in.Varint();
    if (manifest.time >= kNever) in.Fail();
  }
  if ((manifest.features & kRunSummariesFeature) != 0)
    ReadSummaries(in, manifest);
  if ((manifest.features & kPositionsFeature) != 0) {
    manifest.origin = in.Fixed<uint64_t>();
    manifest.milestone = Milestone::Read(in);
    manifest.history_bytes = in.Varint();
    if (manifest.history_bytes > 0) manifest.history = History::Read(in);
  }
  if (!in.finished() || id.number != 0 || !AreLogsInOrder(manifest.logs) ||
      !AreNumbersDistinct(manifest, 8 * file.size())) {
    return DamageAt(kFileHeaderBytes, "malformed file list");
  }
  return manifest;
}

uint64_t Manifest::UncheckedWriterId(std::string_view start) {
  return start.size() < kBytesThroughWriterId
             ? 0
             : DecodeFixed<uint64_t>(start.data() + kFileHeaderBytes);
}

const std::vector<RunMetadata>& Manifest::RunsOf(KeyspaceId id) const {
  const auto id_of = [](const KeyspaceMetadata& one) { return one.name.id; };
  const auto found = std::ranges::lower_bound(keyspaces, id, {}, id_of);
  return found != keyspaces.end() && found->name.id == id ? found->runs : runs;
}

std::vector<const RunMetadata*> Manifest::AllRuns() const {
  return RunsOfAllKeyspaces(*this);
}

std::vector<RunMetadata*> Manifest::AllRuns() {
  return RunsOfAllKeyspaces(*this);
}

bool Manifest::HasSummaries() const {
  return std::ranges::any_of(AllRuns(), [](const RunMetadata* run) {
    return run->summary.has_value();
  });
}

std::vector<uint64_t> Manifest::SegmentNumbers() const {
  std::vector<uint64_t> numbers;
  for (const RunMetadata* run : AllRuns())
    numbers.insert(numbers.end(), run->segments.begin(), run->segments.end());
  std::sort(numbers.begin(), numbers.end());
  return numbers;
}

std::vector<KeyspaceMetadata> Manifest::AllKeyspaces() const {
  std::vector<KeyspaceMetadata> all = {{{}, runs, indexed_fields}};
  all.insert(all.end(), keyspaces.begin(), keyspaces.end());
  return all;
}

}  // namespace coppice::format
