#include "format/backup_list.h"

#include <utility>

#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/file_header.h"
#include "format/base/status.h"

namespace coppice::format {

absl::StatusOr<BackupList> BackupList::Parse(std::string_view file) {
  COPPICE_ASSIGN_OR_RETURN(const FileId id,
                           ParseFileHeader(file, FileKind::kBackup));
  const auto body = StripChecksum(file.substr(kFileHeaderBytes),
                                  {id.Salt(), kFileHeaderBytes});
  if (!body)
    return DamageAt(kFileHeaderBytes, "checksum mismatch in the backup's list");

  ByteReader in(*body);
  BackupList list = {.number = id.number, .time = in.Varint()};
  const absl::StatusOr<Manifest> manifest = Manifest::Parse(in.String());
  if (absl::IsUnimplemented(manifest.status())) return manifest.status();
  if (manifest.ok()) list.manifest = *manifest;
  for (const uint64_t number : list.manifest.SegmentNumbers()) {
    BackedUpFile& copy = list.files[number];
    in.Bytes(ContentHash::kBytes)
        .copy(copy.hash.bytes.data(), ContentHash::kBytes);
    copy.size_bytes = in.Varint();
  }
  if (in.ok() && !in.finished())
    list.source = BackupSource{std::string(in.String()), in.Varint()};
  if (!in.finished() || !manifest.ok() || list.time > kNever ||
      !list.manifest.logs.empty() || list.manifest.store_id != id.store) {
    return DamageAt(kFileHeaderBytes, "malformed list of a backup");
  }
  return list;
}

std::string BackupList::Encode() const {
  const FileId id = {manifest.store_id, number};
  std::string out;
  AppendFileHeader(out, FileKind::kBackup, id, manifest.features);
  AppendVarint(out, time);
  AppendString(out, manifest.Encode());
  for (const auto& [segment, copy] : files) {
    out.append(copy.hash.bytes.data(), ContentHash::kBytes);
    AppendVarint(out, copy.size_bytes);
  }
  if (source) {
    AppendString(out, source->path);
    AppendVarint(out, source->first_number);
  }
  AppendChecksum(out, kFileHeaderBytes, {id.Salt(), kFileHeaderBytes});
  return out;
}

}  // namespace coppice::format
