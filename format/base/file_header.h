// The header that starts every manifest, write-ahead log (WAL) and segment. It
// gives the file's kind, the format version and features needed to read it, and
// the store and file number that it belongs to.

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

// What a reader must understand beyond the plainest format, with a bit for
// each.
using Features = uint64_t;
inline constexpr Features kKeyspacesFeature = 1;
inline constexpr Features kExpiryFeature = 2;
inline constexpr Features kSubstringIndexFeature = 4;
inline constexpr Features kPackedLzwFeature = 8;
// A manifest has a generation and a time, and a log may have context records.
inline constexpr Features kTimelineFeature = 16;
// A segment may store long values in pieces.
inline constexpr Features kLongValuesFeature = 32;
// A manifest may sum up its runs.
inline constexpr Features kRunSummariesFeature = 64;
// A segment sums up its weights, and an index of its keys knows their words and
// their plain spellings.
inline constexpr Features kRankingFeature = 128;
// A manifest has a position and may have a history, and a log's contexts have
// timelines.
inline constexpr Features kPositionsFeature = 256;
inline constexpr Features kKnownFeatures =
    kKeyspacesFeature | kExpiryFeature | kSubstringIndexFeature |
    kPackedLzwFeature | kTimelineFeature | kLongValuesFeature |
    kRunSummariesFeature | kRankingFeature | kPositionsFeature;

// Each value is the last byte of that kind's magic number.
enum class FileKind : char {
  kManifest = 'M',
  kLog = 'L',
  kSegment = 'S',
  kBackup = 'B'
};

// Identifies a file among the files of all stores.
struct FileId {
  uint64_t store = 0;   // Random, chosen when the store is created.
  uint64_t number = 0;  // Zero for the manifest.

  // Returns the number that is mixed into the checksums of the file's contents,
  // so that they hold in no other file. See FilePosition.
  uint64_t Salt() const;
  bool operator==(const FileId&) const = default;
};

// Appends a header of kFileHeaderBytes.
void AppendFileHeader(std::string& out, FileKind kind, FileId id,
                      Features features = 0);

// Parses the header at the start of `file`. Returns Unimplemented for a newer
// version or an unknown required feature, and DataLoss for anything else that
// is not an intact header of this kind.
absl::StatusOr<FileId> ParseFileHeader(std::string_view file, FileKind kind);

// Fails as ParseFileHeader() does, and also with DataLoss if the header names a
// file other than `id`.
absl::Status CheckFileHeader(std::string_view file, FileKind kind, FileId id);

// Returns the id in the header that begins `start`, without verifying any
// checksum. A field that `start` is too short to hold is zero.
FileId UncheckedFileId(std::string_view start);

// The same for the features.
Features UncheckedFeatures(std::string_view start);

// Returns the kind of the store's file that begins with `start`. A damaged
// magic number is still recognized if the header's checksum holds once it is
// corrected. Returns nullopt if the file is not Coppice's.
std::optional<FileKind> RecognizeFile(std::string_view start);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_FILE_HEADER_H_
