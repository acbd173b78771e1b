// The start of every file: what it is, who can read it and whose it is.

#ifndef COPPICE_FORMAT_BASE_FILE_HEADER_H_
#define COPPICE_FORMAT_BASE_FILE_HEADER_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace coppice::format {

inline constexpr uint32_t kFormatVersion = 1;
inline constexpr size_t kFileHeaderBytes = 44;

// The last byte of the magic number.
enum class FileKind : char { kManifest = 'M', kLog = 'L', kSegment = 'S' };

struct FileId {
  uint64_t store = 0;   // Random, chosen when the store is created.
  uint64_t number = 0;  // Zero for the manifest.

  // Ties the file's checksums to it; see FilePosition.
  uint64_t Salt() const;
  bool operator==(const FileId&) const = default;
};

void AppendFileHeader(std::string& out, FileKind kind, FileId id);

// Unimplemented for a newer version or an unknown required feature; DataLoss
// for anything else that is not an intact header of this kind.
absl::StatusOr<FileId> ParseFileHeader(std::string_view file, FileKind kind);

// As above, and DataLoss if it is another file's header.
absl::Status CheckFileHeader(std::string_view file, FileKind kind, FileId id);

// Whatever stands where a header has the identity, damaged or not.
FileId UncheckedFileId(std::string_view start);

// What a file that starts like this is or, if only its magic number is damaged,
// was. Nothing if it is somebody else's.
std::optional<FileKind> RecognizeFile(std::string_view start);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_FILE_HEADER_H_
