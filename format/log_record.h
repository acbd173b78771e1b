// The records that follow a log's file header.

#ifndef COPPICE_FORMAT_LOG_RECORD_H_
#define COPPICE_FORMAT_LOG_RECORD_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "format/base/checksum.h"
#include "format/base/coding.h"

namespace coppice::format {

enum class RecordKind : uint8_t {
  // First in a log that has any. Holds a LogStart.
  kStart = 0xC1,
  kBatch = 0xC2,
  // Empty. Everything before it had been synced when it was written.
  kSyncMark = 0xC3,
};

struct LogStart {
  static std::optional<LogStart> Parse(std::string_view payload);
  std::string Encode() const;

  uint64_t first_sequence = 0;  // Of the log's first operation.
  // How much of the log before it had been synced by then.
  uint64_t previous_synced_bytes = 0;
};

inline constexpr size_t kMaxRecordHeaderBytes = kChecksumBytes + 1 + 5;

// What precedes a payload: checksum, kind and size.
class RecordHeader {
 public:
  RecordHeader(RecordKind kind, std::string_view payload,
               FilePosition position);

  std::string_view bytes() const { return {bytes_, size_}; }

 private:
  char bytes_[kMaxRecordHeaderBytes];
  size_t size_;
};

struct Record {
  RecordKind kind;
  std::string_view payload;
  size_t stored_bytes;
};

// How long the record that starts `bytes` claims to be, going by its header
// alone. Nothing if that is no header.
std::optional<size_t> PeekRecordSize(std::string_view bytes);

// The record that starts `bytes`, if it is whole and was written at `position`.
std::optional<Record> ParseRecord(std::string_view bytes,
                                  FilePosition position);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_LOG_RECORD_H_
