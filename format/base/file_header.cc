#include "format/base/file_header.h"

#include "absl/strings/str_cat.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/status.h"

namespace coppice::format {
namespace {

constexpr size_t kMagicBytes = 8;
// The preamble is the magic number, version, features and their checksum. Its
// layout is the same in every version, so any release can tell a newer file
// from a damaged one.
constexpr size_t kPreambleBytes = 24;

std::string Magic(FileKind kind) {
  return std::string("Coppice") + static_cast<char>(kind);
}

absl::Status CheckPreamble(std::string_view file, FileKind kind) {
  if (!file.starts_with(Magic(kind))) return DamageAt(0, "bad magic number");
  const auto preamble = StripChecksum(file.substr(0, kPreambleBytes), {});
  if (file.size() < kPreambleBytes || !preamble) {
    return DamageAt(0, "damaged file header");
  }
  ByteReader in(preamble->substr(kMagicBytes));
  const auto version = in.Fixed<uint32_t>();
  const auto required_features = in.Fixed<uint64_t>();
  if (version == 0) return DamageAt(kMagicBytes, "format version zero");
  if (version > kFormatVersion) {
    return absl::UnimplementedError(
        absl::StrCat("written in format version ", version,
                     ", but this build reads up to version ", kFormatVersion));
  }
  if (const Features unknown = required_features & ~kKnownFeatures;
      unknown != 0) {
    return absl::UnimplementedError(absl::StrCat(
        "needs format features 0x", absl::Hex(unknown),
        ", which this build (format version ", kFormatVersion, ") lacks"));
  }
  return absl::OkStatus();
}

}  // namespace

uint64_t FileId::Salt() const {
  char bytes[16];
  EncodeFixed(bytes, store);
  EncodeFixed(bytes + 8, number);
  return Hash({bytes, sizeof(bytes)});
}

void AppendFileHeader(std::string& out, FileKind kind, FileId id,
                      Features features) {
  const size_t begin = out.size();
  out += Magic(kind);
  AppendFixed(out, kFormatVersion);
  AppendFixed(out, features);
  AppendChecksum(out, begin, {});
  AppendFixed(out, id.store);
  AppendFixed(out, id.number);
  AppendChecksum(out, begin + kPreambleBytes, {.offset = kPreambleBytes});
  COPPICE_DCHECK(out.size() - begin == kFileHeaderBytes);
}

absl::StatusOr<FileId> ParseFileHeader(std::string_view file, FileKind kind) {
  COPPICE_RETURN_IF_ERROR(CheckPreamble(file, kind));
  const auto identity = StripChecksum(
      file.substr(kPreambleBytes, kFileHeaderBytes - kPreambleBytes),
      {.offset = kPreambleBytes});
  if (file.size() < kFileHeaderBytes || !identity) {
    return DamageAt(kPreambleBytes, "damaged file header");
  }
  return UncheckedFileId(file);
}

FileId UncheckedFileId(std::string_view start) {
  ByteReader in(start);
  in.Bytes(kPreambleBytes);
  return {.store = in.Fixed<uint64_t>(), .number = in.Fixed<uint64_t>()};
}

Features UncheckedFeatures(std::string_view start) {
  ByteReader in(start);
  in.Bytes(kMagicBytes + sizeof(kFormatVersion));
  return in.Fixed<uint64_t>();
}

absl::Status CheckFileHeader(std::string_view file, FileKind kind, FileId id) {
  COPPICE_ASSIGN_OR_RETURN(const FileId found, ParseFileHeader(file, kind));
  if (found != id) return DamageAt(kPreambleBytes, "another file's identity");
  return absl::OkStatus();
}

std::optional<FileKind> RecognizeFile(std::string_view start) {
  if (start.size() < kMagicBytes) return std::nullopt;
  for (const FileKind kind :
       {FileKind::kManifest, FileKind::kLog, FileKind::kSegment}) {
    const std::string repaired = Magic(kind).append(
        start.substr(kMagicBytes, kPreambleBytes - kMagicBytes));
    if (start.starts_with(Magic(kind)) || StripChecksum(repaired, {})) {
      return kind;
    }
  }
  return std::nullopt;
}

}  // namespace coppice::format
