#include "format/operation.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "format/base/check.h"
#include "format/base/limits.h"

namespace coppice::format {

void AppendOperation(std::string& out, const Operation& operation) {
  out.push_back(static_cast<char>(operation.kind));
  if (operation.kind == OperationKind::kDeleteRange) {
    AppendRange(out, {operation.key, operation.to});
    return;
  }
  AppendString(out, operation.key);
  if (operation.kind == OperationKind::kPut) AppendString(out, operation.value);
}

size_t EncodedSize(const Operation& operation) {
  const auto string_size = [](std::string_view bytes) {
    return VarintSize(bytes.size()) + bytes.size();
  };
  size_t size = 1 + string_size(operation.key);
  if (operation.kind == OperationKind::kPut) {
    size += string_size(operation.value);
  } else if (operation.kind == OperationKind::kDeleteRange) {
    const size_t to_bytes = operation.to.value_or("").size();
    size += VarintSize(to_bytes + 1) + to_bytes;
  }
  return size;
}

absl::Status CheckOperation(const Operation& operation) {
  const size_t key_bytes =
      std::max(operation.key.size(), operation.to ? operation.to->size() : 0);
  if (key_bytes > kMaxKeyBytes) {
    return absl::InvalidArgumentError(absl::StrCat(
        "a key of ", key_bytes, " bytes is over the limit of ", kMaxKeyBytes));
  }
  if (operation.value.size() > kMaxValueBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("a value of ", operation.value.size(),
                     " bytes is over the limit of 256 MiB"));
  }
  if (operation.to && *operation.to < operation.key) {
    return absl::InvalidArgumentError("a range to delete has from > to");
  }
  return absl::OkStatus();
}

Batch SingleBatch::Encode(const Operation& operation) {
  bytes_.clear();
  AppendOperation(bytes_, operation);
  COPPICE_DCHECK(bytes_.size() == EncodedSize(operation));
  return {bytes_, 1};
}

void SingleBatch::Release() {
  if (bytes_.capacity() > 128 * kKiB) std::string().swap(bytes_);
}

Operation ReadOperation(ByteReader& in) {
  Operation operation{.kind = static_cast<OperationKind>(in.Fixed<uint8_t>())};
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
    default:
      in.Fail();
  }
  return operation;
}

std::optional<Batch> ParseBatch(std::string_view bytes) {
  Batch batch{.bytes = bytes};
  ByteReader in(bytes);
  for (; !in.empty(); ++batch.count) {
    if (!CheckOperation(ReadOperation(in)).ok()) return std::nullopt;
  }
  if (!in.ok()) return std::nullopt;
  return batch;
}

}  // namespace coppice::format
