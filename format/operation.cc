#include "format/operation.h"

#include <algorithm>
#include <tuple>

#include "format/base/append_buffer.h"
#include "format/base/check.h"
#include "format/base/limits.h"
#include "format/logged_value.h"

namespace coppice::format {

namespace {

constexpr auto kExpiringPut = static_cast<OperationKind>(4);
constexpr uint8_t kCodedPut = 6;
constexpr uint8_t kSuffixPut = 7;

// Appends to memory that is known to have room.
struct Appender {
  void push_back(char byte) { *end++ = byte; }
  void append(std::string_view bytes) { end = CopyBytes(end, bytes); }

  char* end;
};

void WriteHead(auto& out, const Operation& put) {
  out.push_back(static_cast<char>(put.form == ValueForm::kCoded ? kCodedPut
                                                                : kSuffixPut));
  AppendString(out, put.key);
  AppendVarint(out, put.deadline == kNever ? 0 : put.deadline);
  AppendVarint(out, put.whole_size);
  std::array<char, sizeof(uint32_t)> size;
  EncodeFixed(size.data(), static_cast<uint32_t>(put.value.size()));
  out.append(std::string_view(size.data(), size.size()));
}

[[gnu::noinline]] Operation ReadPut(ValueForm form, ByteReader& in) {
  Operation put = {.form = form, .key = in.String()};
  const uint64_t deadline = in.Varint();
  const uint64_t whole_size = in.Varint();
  if (deadline >= kNever || whole_size > kMaxValueBytes) in.Fail();
  if (deadline != 0) put.deadline = deadline;
  put.whole_size = static_cast<uint32_t>(whole_size);
  put.value = in.Bytes(in.Fixed<uint32_t>());
  return put;
}

bool HasSoundValue(const Operation& operation) {
  if (operation.form == ValueForm::kCoded)
    return CodedValue::Of(operation).IsWellFormed();
  return operation.value.size() <= operation.value_size();
}

inline void Write(auto& out, const Operation& operation) {
  if (operation.form != ValueForm::kPlain) [[unlikely]] {
    WriteHead(out, operation);
    out.append(operation.value);
    return;
  }
  const bool expires = operation.deadline != kNever;
  COPPICE_DCHECK(!expires || operation.kind == OperationKind::kPut);
  out.push_back(static_cast<char>(expires ? kExpiringPut : operation.kind));
  switch (operation.kind) {
    case OperationKind::kPut:
      AppendString(out, operation.key);
      AppendString(out, operation.value);
      if (expires) AppendVarint(out, operation.deadline);
      break;
    case OperationKind::kDelete:
      AppendString(out, operation.key);
      break;
    case OperationKind::kDeleteRange:
      AppendRange(out, {operation.key, operation.to});
      break;
    case OperationKind::kSwitchKeyspace:
      AppendKeyspace(out, operation.keyspace, operation.key);
  }
}

}  // namespace

void AppendOperation(std::string& out, const Operation& operation) {
  Write(out, operation);
}

char* WriteOperation(char* out, const Operation& operation) {
  Appender appender = {out};
  Write(appender, operation);
  return appender.end;
}

char* WriteHeadOfPut(char* out, const Operation& put) {
  Appender appender = {out};
  WriteHead(appender, put);
  return appender.end;
}

size_t EncodedSize(const Operation& operation) {
  const auto string_size = [](std::string_view bytes) {
    return VarintSize(bytes.size()) + bytes.size();
  };
  size_t size = 1 + string_size(operation.key);
  if (operation.form != ValueForm::kPlain) {
    size += VarintSize(operation.deadline == kNever ? 0 : operation.deadline) +
            VarintSize(operation.whole_size) + sizeof(uint32_t) +
            operation.value.size();
  } else if (operation.kind == OperationKind::kPut) {
    size += string_size(operation.value);
    if (operation.deadline != kNever) size += VarintSize(operation.deadline);
  } else if (operation.kind == OperationKind::kSwitchKeyspace) {
    size += VarintSize(operation.keyspace);
  } else if (operation.kind == OperationKind::kDeleteRange) {
    const size_t to_bytes = operation.to.value_or("").size();
    size += VarintSize(to_bytes + 1) + to_bytes;
  }
  return size;
}

absl::Status CheckOperation(const Operation& operation) {
  const size_t key_bytes =
      std::max(operation.key.size(), operation.to ? operation.to->size() : 0);
  if (key_bytes > kMaxKeyBytes || operation.value.size() > kMaxValueBytes)
    return CheckSizes(key_bytes, operation.value.size());
  if (operation.to && *operation.to < operation.key) {
    return absl::InvalidArgumentError("a range to delete has from > to");
  }
  return absl::OkStatus();
}

Batch SingleBatch::Encode(const KeyspaceName& keyspace,
                          const Operation& operation) {
  const bool is_named = !keyspace.is_default();
  constexpr size_t kMostFieldBytes = 2 + 5 * kMaxVarintBytes;
  const size_t size = kMostFieldBytes + keyspace.name.size() +
                      operation.key.size() + operation.value.size() +
                      operation.to.value_or("").size();
  char* start = short_.data();
  if (size > short_.size()) {
    long_.reset();
    long_ = std::make_unique_for_overwrite<char[]>(size);
    start = long_.get();
  }
  Appender out = {start};
  if (is_named) out.end = WriteOperation(out.end, SwitchTo(keyspace));
  Write(out, operation);
  return {
      .bytes = {start, out.end},
      .count = 1,
      .features = FeaturesOf(operation) | (is_named ? kKeyspacesFeature : 0),
      .earliest_deadline = operation.deadline,
      .longest_value = static_cast<uint32_t>(operation.value.size())};
}

Operation ReadOperation(ByteReader& in) {
  const auto code = in.Fixed<uint8_t>();
  Operation operation{.kind = static_cast<OperationKind>(code)};
  if (operation.kind == kExpiringPut) [[unlikely]] {
    operation = {
        .key = in.String(), .value = in.String(), .deadline = in.Varint()};
    if (operation.deadline == kNever) in.Fail();
    return operation;
  }
  switch (operation.kind) {
    case OperationKind::kPut:
      operation.key = in.String();
      operation.value = in.String();
      break;
    case OperationKind::kDelete:
      operation.key = in.String();
      break;
    case OperationKind::kDeleteRange: {
      const KeyRange range = ReadRange(in);
      operation.key = range.from;
      operation.to = range.to;
      break;
    }
    case OperationKind::kSwitchKeyspace:
      std::tie(operation.keyspace, operation.key) = ReadKeyspace(in);
      break;
    default:
      if (code != kCodedPut && code != kSuffixPut) in.Fail();
      operation = ReadPut(
          code == kCodedPut ? ValueForm::kCoded : ValueForm::kSuffix, in);
  }
  return operation;
}

bool OnlyDeletes(const Batch& batch) {
  for (ByteReader in(batch.bytes); !in.empty();) {
    if (ReadOperation(in).kind == OperationKind::kPut) return false;
  }
  return batch.count > 0;
}

std::optional<Batch> ParseBatch(std::string_view bytes) {
  Batch batch{.bytes = bytes};
  ByteReader in(bytes);
  bool has_suffix = false;
  while (!in.empty()) {
    const Operation operation = ReadOperation(in);
    if (!CheckOperation(operation).ok() || operation.deadline == 0 ||
        operation.deadline > kNever || !HasSoundValue(operation)) {
      return std::nullopt;
    }
    if (operation.kind != OperationKind::kSwitchKeyspace) ++batch.count;
    if (operation.form != ValueForm::kPlain)
      batch.features |= kLongValuesFeature;
    has_suffix |= operation.form == ValueForm::kSuffix;
    batch.features |= FeaturesOf(operation);
    batch.highest_keyspace =
        std::max(batch.highest_keyspace, operation.keyspace);
  }
  if (!in.ok() || (has_suffix && batch.count > 1)) return std::nullopt;
  return batch;
}

}  // namespace coppice::format
