#include "engine/write/batch_builder.h"

#include <algorithm>

#include "format/base/check.h"
#include "format/base/coding.h"
#include "format/base/deadline.h"
#include "format/base/key_range.h"
#include "format/base/limits.h"

namespace coppice::engine {

void BatchBuilder::Add(const format::KeyspaceName& keyspace,
                       const format::Operation& change) {
  const bool switches = keyspace.id != current_keyspace_;
  const size_t size_bytes =
      operations_.size() + format::EncodedSize(change) +
      (switches ? format::EncodedSize(format::SwitchTo(keyspace)) : 0);
  error_.Update(format::CheckOperation(change));
  if (size_bytes > format::kMaxBatchBytes) {
    error_.Update(
        absl::InvalidArgumentError("the batch is over the limit of 1 GiB"));
  }
  if (!error_.ok()) {
    ++count_;
    return;
  }

  // Room is reserved first, so that running out of memory cannot leave half of
  // an operation in the batch.
  if (size_bytes > operations_.capacity()) {
    constexpr size_t kFirstBytes = 256;
    operations_.reserve(
        std::max({size_bytes, 2 * operations_.size(), kFirstBytes}));
  }
  if (switches) {
    const auto place =
        std::lower_bound(keyspaces_.begin(), keyspaces_.end(), keyspace);
    if (!keyspace.is_default() &&
        (place == keyspaces_.end() || *place != keyspace)) {
      keyspaces_.insert(place, keyspace);
    }
    format::AppendOperation(operations_, format::SwitchTo(keyspace));
    features_ |= format::kKeyspacesFeature;
    current_keyspace_ = keyspace.id;
  }
  format::AppendOperation(operations_, change);
  features_ |= format::FeaturesOf(change);
  earliest_deadline_ = std::min(earliest_deadline_, change.deadline);
  longest_ = std::max(longest_, static_cast<uint32_t>(change.value.size()));
  ++count_;
}

void BatchBuilder::Clear() {
  operations_.clear();
  count_ = 0;
  features_ = longest_ = 0;
  earliest_deadline_ = format::kNever;
  current_keyspace_ = format::kDefaultKeyspace;
  keyspaces_.clear();
  error_ = absl::OkStatus();
}

format::Batch BatchBuilder::WithDeadlines(const StoreClock& clock,
                                          std::string& storage) const {
  if ((features_ & format::kExpiryFeature) == 0) return batch();
  const format::UnixMillis now = clock.Read();
  format::Batch dated = {.count = count_, .longest_value = longest_};
  storage.reserve(operations_.size());
  for (format::ByteReader in(operations_); !in.empty();) {
    format::Operation operation = format::ReadOperation(in);
    if (operation.deadline != format::kNever) {
      operation =
          ExpiringPut(operation.key, operation.value, operation.deadline, now);
    }
    format::AppendOperation(storage, operation);
    dated.features |= format::FeaturesOf(operation);
    dated.earliest_deadline =
        std::min(dated.earliest_deadline, operation.deadline);
  }
  COPPICE_DCHECK(storage.size() <= operations_.size());
  dated.bytes = storage;
  return dated;
}

}  // namespace coppice::engine
