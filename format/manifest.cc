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
    for (uint64_t segments = in.Varint(); segments > 0 && in.ok(); --segments) {
      run.segments.push_back(in.Varint());
    }
    if (run.segments.empty()) in.Fail();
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

bool IsConsistent(const Manifest& manifest) {
  std::vector<uint64_t> numbers = manifest.SegmentNumbers();
  LogMetadata previous = {.number = 0, .sealed_bytes = 1};
  for (const LogMetadata& log : manifest.logs) {
    if (log.number <= previous.number || (log.sealed() && !previous.sealed())) {
      return false;
    }
    previous = log;
    numbers.push_back(log.number);
  }

  std::sort(numbers.begin(), numbers.end());
  return std::adjacent_find(numbers.begin(), numbers.end()) == numbers.end() &&
         (numbers.empty() || numbers.back() < manifest.next_file_number);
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
  if (!in.finished() || id.number != 0 || !IsConsistent(manifest)) {
    return DamageAt(kFileHeaderBytes, "malformed file list");
  }
  return manifest;
}

std::vector<uint64_t> Manifest::SegmentNumbers() const {
  std::vector<uint64_t> numbers;
  const auto add = [&numbers](const std::vector<RunMetadata>& listed) {
    for (const RunMetadata& run : listed) {
      numbers.insert(numbers.end(), run.segments.begin(), run.segments.end());
    }
  };
  add(runs);
  for (const KeyspaceMetadata& keyspace : keyspaces) add(keyspace.runs);
  std::sort(numbers.begin(), numbers.end());
  return numbers;
}

std::vector<KeyspaceMetadata> Manifest::AllKeyspaces() const {
  std::vector<KeyspaceMetadata> all = {{{}, runs, indexed_fields}};
  all.insert(all.end(), keyspaces.begin(), keyspaces.end());
  return all;
}

}  // namespace coppice::format
