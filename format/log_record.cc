#include "format/log_record.h"

#include <algorithm>

#include "format/base/check.h"
#include "format/base/limits.h"

namespace coppice::format {
namespace {

// This stands for kBatch where a count of zeros follows the size.
constexpr uint8_t kBatchWithZeros = 0xC5;

struct HeaderFields {
  uint32_t checksum;
  RecordKind kind;
  size_t header_bytes;
  size_t payload_bytes;
  size_t zeros;
};

std::optional<HeaderFields> ReadHeaderFields(std::string_view bytes) {
  ByteReader in(bytes);
  const auto checksum = in.Fixed<uint32_t>();
  const auto code = in.Fixed<uint8_t>();
  const bool has_zeros = code == kBatchWithZeros;
  const auto kind =
      has_zeros ? RecordKind::kBatch : static_cast<RecordKind>(code);
  if (kind < RecordKind::kStart || kind > RecordKind::kContext) {
    return std::nullopt;
  }
  const uint64_t size = in.Varint();
  const uint64_t zeros = has_zeros ? in.Varint() : 0;
  const size_t header_bytes = bytes.size() - in.rest().size();
  if (!in.ok() || size > kMaxBatchBytes || zeros > size ||
      has_zeros != (zeros > 0) ||
      header_bytes != kChecksumBytes + 1 + VarintSize(size) +
                          (has_zeros ? VarintSize(zeros) : 0)) {
    return std::nullopt;
  }
  return HeaderFields{checksum, kind, header_bytes, size, zeros};
}

// Only the payload is hashed, so the writer need not join it to the header. The
// kind and the count of zeros are covered through the salt, and a wrong size
// changes what is hashed.
uint32_t RecordChecksum(RecordKind kind, size_t zeros, std::string_view payload,
                        FilePosition position) {
  position.file_salt += (uint64_t{static_cast<uint8_t>(kind)} << 56) + zeros;
  return Checksum(payload, position);
}

size_t CountZeros(std::string_view bytes) {
  size_t zeros = 0;
  // Text has none. Compilers vectorize a sum well only if it is a byte wide.
  constexpr size_t kPieceBytes = 240;
  for (size_t at = bytes.find('\0'); at < bytes.size(); at += kPieceBytes) {
    uint8_t in_piece = 0;
    for (const char byte : bytes.substr(at, kPieceBytes))
      in_piece += byte == '\0' ? 1 : 0;
    zeros += in_piece;
  }
  return zeros;
}

}  // namespace

std::optional<LogStart> LogStart::Parse(std::string_view payload) {
  ByteReader in(payload);
  const LogStart start = {in.Varint(), in.Varint()};
  if (!in.finished()) return std::nullopt;
  return start;
}

std::string LogStart::Encode() const {
  std::string payload;
  AppendVarint(payload, first_sequence);
  AppendVarint(payload, previous_synced_bytes);
  return payload;
}

std::optional<LogContext> LogContext::Parse(std::string_view payload) {
  ByteReader in(payload);
  LogContext context = {in.Varint(), in.Varint()};
  if (!in.empty()) context.timeline = Timeline::Read(in);
  if (!in.finished() || context.time >= kNever) return std::nullopt;
  return context;
}

std::string LogContext::Encode() const {
  std::string payload;
  AppendVarint(payload, schema_version);
  AppendVarint(payload, time);
  if (timeline.id != 0) timeline.Append(payload);
  return payload;
}

RecordHeader::RecordHeader(RecordKind kind, std::string_view payload,
                           FilePosition position) {
  COPPICE_DCHECK(payload.size() <= kMaxBatchBytes);
  const size_t zeros = kind == RecordKind::kBatch ? CountZeros(payload) : 0;
  EncodeFixed(bytes_, RecordChecksum(kind, zeros, payload, position));
  bytes_[kChecksumBytes] = static_cast<char>(
      zeros > 0 ? kBatchWithZeros : static_cast<uint8_t>(kind));
  char* end = EncodeVarint(bytes_ + kChecksumBytes + 1, payload.size());
  if (zeros > 0) end = EncodeVarint(end, zeros);
  size_ = end - bytes_;
}

std::optional<size_t> PeekRecordSize(std::string_view bytes) {
  const std::optional<HeaderFields> fields = ReadHeaderFields(bytes);
  if (!fields) return std::nullopt;
  return fields->header_bytes + fields->payload_bytes;
}

std::optional<Record> ParseRecord(std::string_view bytes,
                                  FilePosition position) {
  const std::optional<HeaderFields> fields = ReadHeaderFields(bytes);
  if (!fields) return std::nullopt;
  const std::string_view payload =
      bytes.substr(fields->header_bytes, fields->payload_bytes);
  if (payload.size() != fields->payload_bytes ||
      RecordChecksum(fields->kind, fields->zeros, payload, position) !=
          fields->checksum) {
    return std::nullopt;
  }
  return Record{fields->kind, payload, fields->header_bytes + payload.size()};
}

bool LacksOnlyChecksumBytes(std::string_view bytes, FilePosition position) {
  const std::optional<HeaderFields> fields = ReadHeaderFields(bytes);
  if (!fields) return false;
  char intact[kChecksumBytes];
  EncodeFixed(intact,
              RecordChecksum(fields->kind, fields->zeros,
                             bytes.substr(fields->header_bytes), position));
  for (size_t i = 0; i < kChecksumBytes; ++i) {
    if (bytes[i] != '\0' && bytes[i] != intact[i]) return false;
  }
  return true;
}

bool HasOnlyItsOwnZeros(std::string_view bytes) {
  const std::optional<HeaderFields> fields = ReadHeaderFields(bytes);
  return fields && CountZeros(bytes.substr(kChecksumBytes)) <= fields->zeros;
}

bool HasBatchChecksum(std::string_view bytes, FilePosition position) {
  for (size_t header_bytes = kChecksumBytes + 2;
       header_bytes <= std::min(kMaxRecordHeaderBytes, bytes.size());
       ++header_bytes) {
    const std::string_view payload = bytes.substr(header_bytes);
    if (header_bytes == kChecksumBytes + 1 + VarintSize(payload.size())) {
      return ByteReader(bytes).Fixed<uint32_t>() ==
             RecordChecksum(RecordKind::kBatch, /*zeros=*/0, payload, position);
    }
  }
  return false;
}

}  // namespace coppice::format
