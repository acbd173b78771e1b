// The records of a write-ahead log (WAL), which the code calls a log.
//
// Records follow the file header back to back, with no blocks or padding:
//
//   u32 checksum | u8 kind | varint payload size | payload
//
// If a batch has zero bytes, their count follows its size. A crash can only add
// zeros, so the count tells a batch that arrived whole from one that was torn.
//
// The checksum depends on the record's file and offset. So after damage a
// reader can try each offset for the next record, and will not mistake a copy
// of a record inside a value for a real one.

#ifndef COPPICE_FORMAT_LOG_RECORD_H_
#define COPPICE_FORMAT_LOG_RECORD_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/deadline.h"
#include "format/timeline.h"

namespace coppice::format {

enum class RecordKind : uint8_t {
  // The first record of any log that has records. Its payload is a LogStart.
  kStart = 0xC1,
  // One write batch. Its payload is a Batch; see operation.h.
  kBatch = 0xC2,
  // Says that everything before it had been synced when it was written, so that
  // a bad record there is damage and not a torn tail. If other records were
  // appended during the sync, its payload is the synced length, as a varint.
  kSyncMark = 0xC3,
  // Its payload is a LogContext, which holds for the batches after it.
  kContext = 0xC4,
};

// The payload of a kStart record, which links a log to the one before it.
struct LogStart {
  // Returns nullopt if `payload` is malformed.
  static std::optional<LogStart> Parse(std::string_view payload);
  std::string Encode() const;

  // The sequence number of the log's first operation.
  uint64_t first_sequence = 0;
  // How much of the previous log had been synced when this record was written.
  uint64_t previous_synced_bytes = 0;
};

// The payload of a kContext record. It gives what happens outside the log a
// place in the log's order. Each log begins with all fields at zero.
struct LogContext {
  // Returns nullopt if `payload` is malformed.
  static std::optional<LogContext> Parse(std::string_view payload);
  std::string Encode() const;

  bool operator==(const LogContext&) const = default;

  // These are as in the manifest.
  uint64_t schema_version = 0;
  UnixMillis time = 0;
  Timeline timeline = {};  // It is stored only if there is one.
};

inline constexpr size_t kMaxRecordHeaderBytes = kChecksumBytes + 1 + 5 + 5;

// The encoded checksum, kind and size that precede a payload. It is kept apart
// so that the writer need not copy the payload into a buffer.
class RecordHeader {
 public:
  // `position` is where the record will start. The payload must be at most
  // kMaxBatchBytes long.
  RecordHeader(RecordKind kind, std::string_view payload,
               FilePosition position);

  std::string_view bytes() const { return {bytes_, size_}; }

 private:
  char bytes_[kMaxRecordHeaderBytes];
  size_t size_;
};

// A parsed record, which points into the bytes that it was parsed from.
struct Record {
  RecordKind kind;
  std::string_view payload;
  size_t stored_bytes;  // The header and the payload together.
};

// Returns the stored size that the record at the start of `bytes` claims,
// without verifying its checksum. Returns nullopt if `bytes` does not start
// with a well-formed header.
std::optional<size_t> PeekRecordSize(std::string_view bytes);

// Returns the record at the start of `bytes`, or nullopt unless it is whole and
// intact and was written at `position`.
std::optional<Record> ParseRecord(std::string_view bytes,
                                  FilePosition position);

// Returns whether `bytes`, which must be just one record, would be intact but
// for zeros in place of some bytes of its checksum.
bool LacksOnlyChecksumBytes(std::string_view bytes, FilePosition position);

// Returns whether `bytes`, which must be just one record, have no more zeros
// after the checksum than the header counts.
bool HasOnlyItsOwnZeros(std::string_view bytes);

// Returns whether `bytes` have the checksum and the payload of one batch
// record without zeros, whatever stands in place of its kind and size.
bool HasBatchChecksum(std::string_view bytes, FilePosition position);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_LOG_RECORD_H_
