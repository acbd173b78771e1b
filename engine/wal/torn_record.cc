#include "engine/wal/torn_record.h"

#include <cstddef>
#include <optional>
#include <string_view>

#include "format/base/checksum.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "format/log_record.h"

namespace coppice::engine {
namespace {

// Returns the offset of the first zero from `offset` on that is the first or
// the last byte of an aligned piece of this size, or else the end of the file.
absl::StatusOr<uint64_t> FindZeroAtEdge(LogScanner& log, uint64_t offset,
                                        uint64_t piece_bytes) {
  while (true) {
    COPPICE_ASSIGN_OR_RETURN(const std::string_view bytes,
                             log.BytesAt(offset, 4 * format::kKiB));
    if (bytes.empty()) return offset;
    for (const char byte : bytes) {
      if (byte == '\0' && (offset + 1) % piece_bytes <= 1) return offset;
      ++offset;
    }
  }
}

// Returns whether an intact record follows, and no zero in between is where a
// power cut would leave one.
absl::StatusOr<bool> IsFollowedWithoutATear(LogScanner& log, uint64_t offset) {
  constexpr uint64_t kSmallestUnitOfLoss = 64;
  COPPICE_ASSIGN_OR_RETURN(const uint64_t tear,
                           FindZeroAtEdge(log, offset + format::kChecksumBytes,
                                          kSmallestUnitOfLoss));
  // A tear may reach into a checksum and leave it whole, if that had zeros.
  COPPICE_ASSIGN_OR_RETURN(
      const std::optional<uint64_t> next,
      log.FindRecord(offset + 1, tear - format::kChecksumBytes, log.size()));
  return next.has_value();
}

// Returns whether the bytes up to the first zero are a whole batch, whose kind
// or size is wrong.
absl::StatusOr<bool> IsWholeButForItsHeader(LogScanner& log, uint64_t offset) {
  COPPICE_ASSIGN_OR_RETURN(
      const uint64_t zero,
      FindZeroAtEdge(log, offset + format::kChecksumBytes, /*piece_bytes=*/1));
  if (zero - offset > format::kMaxBatchBytes) return false;
  COPPICE_ASSIGN_OR_RETURN(const std::string_view bytes,
                           log.BytesAt(offset, zero - offset));
  return format::HasBatchChecksum(bytes, log.PositionOf(offset));
}

}  // namespace

absl::StatusOr<bool> MayBeTorn(LogScanner& log, uint64_t offset) {
  COPPICE_ASSIGN_OR_RETURN(const std::string_view header,
                           log.BytesAt(offset, format::kMaxRecordHeaderBytes));
  if (header.size() <= format::kChecksumBytes ||
      header[format::kChecksumBytes] == '\0') {
    return true;  // Its kind is missing, as at the end of any log.
  }
  const std::optional<size_t> claimed_bytes = format::PeekRecordSize(header);
  if (claimed_bytes && *claimed_bytes <= log.size() - offset) {
    COPPICE_ASSIGN_OR_RETURN(const std::string_view bytes,
                             log.BytesAt(offset, *claimed_bytes));
    if (format::LacksOnlyChecksumBytes(bytes, log.PositionOf(offset)))
      return true;
    if (format::HasOnlyItsOwnZeros(bytes)) {
      // Other noise after the last record is no write of ours, and so no loss.
      COPPICE_ASSIGN_OR_RETURN(const bool ends,
                               log.RecordMayEndAt(offset + *claimed_bytes));
      if (ends) return false;
    }
  }
  COPPICE_ASSIGN_OR_RETURN(const bool followed,
                           IsFollowedWithoutATear(log, offset));
  if (followed) return false;
  COPPICE_ASSIGN_OR_RETURN(const bool whole,
                           IsWholeButForItsHeader(log, offset));
  return !whole;
}

}  // namespace coppice::engine
