#include "format/operation.h"

#include <algorithm>
#include <tuple>

#include "format/base/check.h"
#include "format/base/limits.h"

namespace coppice::format {

namespace {

constexpr auto kExpiringPut = static_cast<OperationKind>(4);

// Appends to memory that is known to have room.
struct Appender {
  void push_back(char byte) { *end++ = byte; }
  void append(std::string_view bytes) {
    end = std::ranges::copy(bytes, end).out;
  }

  char* end;
};

inline void WriteOperation(auto& out, const Operation& operation) {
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
  WriteOperation(out, operation);
}

size_t EncodedSize(const Operation& operation) {
  const auto string_size = [](std::string_view bytes) {
    return VarintSize(bytes.size()) + bytes.size();
  };
  size_t size = 1 + string_size(operation.key);
  if (operation.kind == OperationKind::kPut) {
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
  if (is_named) WriteOperation(out, SwitchTo(keyspace));
  WriteOperation(out, operation);
  return {{start, out.end},
          1,
          FeaturesOf(operation) | (is_named ? kKeyspacesFeature : 0),
          operation.deadline};
}

Operation ReadOperation(ByteReader& in) {
  Operation operation{.kind = static_cast<OperationKind>(in.Fixed<uint8_t>())};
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
      in.Fail();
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
  while (!in.empty()) {
    const Operation operation = ReadOperation(in);
    if (!CheckOperation(operation).ok() || operation.deadline == 0 ||
        operation.deadline > kNever) {
      return std::nullopt;
    }
    if (operation.kind != OperationKind::kSwitchKeyspace) ++batch.count;
    batch.features |= FeaturesOf(operation);
    batch.highest_keyspace =
        std::max(batch.highest_keyspace, operation.keyspace);
  }
  if (!in.ok()) return std::nullopt;
  return batch;
}

}  // namespace coppice::format
