#include "coppice/write_batch.h"

#include <algorithm>
#include <utility>

#include "engine/api/access.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice {

using engine::Access;
using format::OperationKind;

void Access::Add(WriteBatch& batch, const format::Operation& operation) {
  batch.error_.Update(format::CheckOperation(operation));
  const size_t size_bytes = batch.size_bytes() + format::EncodedSize(operation);
  if (size_bytes > format::kMaxBatchBytes) {
    batch.error_.Update(
        absl::InvalidArgumentError("the batch is over the limit of 1 GiB"));
  }
  if (batch.error_.ok()) {
    // Room is reserved first, so that running out of memory cannot leave half
    // of an operation in the batch.
    if (size_bytes > batch.operations_.capacity()) {
      batch.operations_.reserve(std::max(size_bytes, 2 * batch.size_bytes()));
    }
    AppendOperation(batch.operations_, operation);
  }
  ++batch.count_;
}

absl::StatusOr<format::Batch> Access::Encoded(const WriteBatch& batch) {
  COPPICE_RETURN_IF_ERROR(batch.error_);
  return format::Batch{batch.operations_, batch.count_};
}

WriteBatch::WriteBatch(WriteBatch&& other) noexcept {
  *this = std::move(other);
}

WriteBatch& WriteBatch::operator=(WriteBatch&& other) noexcept {
  operations_ = std::exchange(other.operations_, {});
  count_ = std::exchange(other.count_, 0);
  error_ = std::exchange(other.error_, absl::OkStatus());
  return *this;
}

void WriteBatch::Put(std::string_view key, std::string_view value) {
  Access::Add(*this, {.key = key, .value = value});
}

void WriteBatch::Delete(std::string_view key) {
  Access::Add(*this, {.kind = OperationKind::kDelete, .key = key});
}

void WriteBatch::DeleteRange(std::string_view from,
                             std::optional<std::string_view> to) {
  Access::Add(*this,
              {.kind = OperationKind::kDeleteRange, .key = from, .to = to});
}

void WriteBatch::DeletePrefix(std::string_view prefix) {
  DeleteRange(prefix,
              format::PrefixLimit(prefix.substr(0, format::kMaxKeyBytes)));
}

void WriteBatch::Clear() {
  operations_.clear();
  count_ = 0;
  error_ = absl::OkStatus();
}

}  // namespace coppice
