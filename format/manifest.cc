#include "format/manifest.h"

#include <algorithm>

#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/file_header.h"
#include "format/base/status.h"

namespace coppice::format {
namespace {

FilePosition BodyPosition(uint64_t store_id) {
  return {FileId{.store = store_id}.Salt(), kFileHeaderBytes};
}

bool IsConsistent(const Manifest& manifest) {
  std::vector<uint64_t> numbers;
  LogMetadata previous = {.number = 0, .sealed_bytes = 1};
  for (const LogMetadata& log : manifest.logs) {
    if (log.number <= previous.number || (log.sealed() && !previous.sealed())) {
      return false;
    }
    previous = log;
    numbers.push_back(log.number);
  }
  for (const RunMetadata& run : manifest.runs) {
    if (run.segments.empty()) return false;
    numbers.insert(numbers.end(), run.segments.begin(), run.segments.end());
  }
  std::sort(numbers.begin(), numbers.end());
  return std::adjacent_find(numbers.begin(), numbers.end()) == numbers.end() &&
         (numbers.empty() || numbers.back() < manifest.next_file_number);
}

}  // namespace

std::string Manifest::Encode() const {
  std::string out;
  AppendFileHeader(out, FileKind::kManifest, {.store = store_id});
  AppendFixed(out, writer_id);
  AppendVarint(out, next_file_number);
  AppendVarint(out, flushed_sequence);
  AppendVarint(out, logs.size());
  for (const LogMetadata& log : logs) {
    AppendVarint(out, log.number);
    AppendVarint(out, log.sealed_bytes);
  }
  AppendVarint(out, runs.size());
  for (const RunMetadata& run : runs) {
    AppendString(out, run.floor);
    AppendVarint(out, run.segments.size());
    for (const uint64_t number : run.segments) AppendVarint(out, number);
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
                    .flushed_sequence = in.Varint()};
  for (uint64_t logs = in.Varint(); logs > 0 && in.ok(); --logs) {
    manifest.logs.push_back(
        {.number = in.Varint(), .sealed_bytes = in.Varint()});
  }
  for (uint64_t runs = in.Varint(); runs > 0 && in.ok(); --runs) {
    RunMetadata& run = manifest.runs.emplace_back();
    run.floor = in.String();
    for (uint64_t segments = in.Varint(); segments > 0 && in.ok(); --segments) {
      run.segments.push_back(in.Varint());
    }
  }
  if (!in.finished() || id.number != 0 || !IsConsistent(manifest)) {
    return DamageAt(kFileHeaderBytes, "malformed file list");
  }
  return manifest;
}

}  // namespace coppice::format
