#include "format/log_record.h"

#include <algorithm>

#include "format/base/check.h"
#include "format/base/limits.h"

namespace coppice::format {
namespace {

struct HeaderFields {
  uint32_t checksum;
  RecordKind kind;
  size_t header_bytes;
  size_t payload_bytes;
};

std::optional<HeaderFields> ReadHeaderFields(std::string_view bytes) {
  ByteReader in(bytes);
  const auto checksum = in.Fixed<uint32_t>();
  const auto kind = static_cast<RecordKind>(in.Fixed<uint8_t>());
  if (kind < RecordKind::kStart || kind > RecordKind::kContext) {
    return std::nullopt;
  }
  const uint64_t size = in.Varint();
  const size_t header_bytes = bytes.size() - in.rest().size();
  if (!in.ok() || size > kMaxBatchBytes ||
      header_bytes != kChecksumBytes + 1 + VarintSize(size)) {
    return std::nullopt;
  }
  return HeaderFields{checksum, kind, header_bytes, size};
}

// Only the payload is hashed, so the writer need not join it to the header. The
// kind is covered through the salt, and a wrong size changes what is hashed.
uint32_t RecordChecksum(RecordKind kind, std::string_view payload,
                        FilePosition position) {
  position.file_salt += uint64_t{static_cast<uint8_t>(kind)} << 56;
  return Checksum(payload, position);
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
  const LogContext context = {in.Varint(), in.Varint()};
  if (!in.finished() || context.time >= kNever) return std::nullopt;
  return context;
}

std::string LogContext::Encode() const {
  std::string payload;
  AppendVarint(payload, schema_version);
  AppendVarint(payload, time);
  return payload;
}

RecordHeader::RecordHeader(RecordKind kind, std::string_view payload,
                           FilePosition position) {
  COPPICE_DCHECK(payload.size() <= kMaxBatchBytes);
  EncodeFixed(bytes_, RecordChecksum(kind, payload, position));
  bytes_[kChecksumBytes] = static_cast<char>(kind);
  size_ = EncodeVarint(bytes_ + kChecksumBytes + 1, payload.size()) - bytes_;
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
      RecordChecksum(fields->kind, payload, position) != fields->checksum) {
    return std::nullopt;
  }
  return Record{fields->kind, payload, fields->header_bytes + payload.size()};
}

bool LacksOnlyChecksumBytes(std::string_view bytes, FilePosition position) {
  const std::optional<HeaderFields> fields = ReadHeaderFields(bytes);
  if (!fields) return false;
  const RecordHeader intact(fields->kind, bytes.substr(fields->header_bytes),
                            position);
  for (size_t i = 0; i < kChecksumBytes; ++i) {
    if (bytes[i] != '\0' && bytes[i] != intact.bytes()[i]) return false;
  }
  return true;
}

bool HasBatchChecksum(std::string_view bytes, FilePosition position) {
  for (size_t header_bytes = kChecksumBytes + 2;
       header_bytes <= std::min(kMaxRecordHeaderBytes, bytes.size());
       ++header_bytes) {
    const std::string_view payload = bytes.substr(header_bytes);
    if (header_bytes == kChecksumBytes + 1 + VarintSize(payload.size())) {
      return ByteReader(bytes).Fixed<uint32_t>() ==
             RecordChecksum(RecordKind::kBatch, payload, position);
    }
  }
  return false;
}

}  // namespace coppice::format
