#include "engine/store/keyspace_handle.h"

#include <algorithm>

#include "engine/read/reads.h"
#include "engine/read/view_differences.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<PinnedView> KeyspaceHandle::Pin() const {
  if (name_.is_default()) return store_->Pin();
  COPPICE_ASSIGN_OR_RETURN(PinnedView pinned, store_->Pin());
  COPPICE_RETURN_IF_ERROR(pinned.EnterIfNotDropped(name_));
  return pinned;
}

absl::Status KeyspaceHandle::Write(std::string_view key,
                                   format::MaybeValue value, Expiry expiry,
                                   WriteOptions options) const {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store_->Writable());
  format::Operation change = format::PutOrDelete(key, value);
  COPPICE_RETURN_IF_ERROR(format::CheckOperation(change));
  if (value) change = store_->clock().Put(key, *value, expiry);
  return primary->writer.Write(name_, change, {}, options.sync);
}

absl::StatusOr<bool> KeyspaceHandle::Update(
    std::string_view key, Expiry expiry, WriteOptions options,
    absl::FunctionRef<Decision(CurrentValue&)> decide,
    uint64_t most_read_bytes) const {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store_->Writable());
  COPPICE_RETURN_IF_ERROR(format::CheckOperation({.key = key}));
  COPPICE_ASSIGN_OR_RETURN(const PinnedView before, Pin());

  CurrentValue current;
  std::optional<format::Operation> change;
  const auto work_out = [&](const PinnedView& pinned) -> absl::Status {
    current = {};
    ValuePart whole = {0, most_read_bytes, most_read_bytes};
    COPPICE_ASSIGN_OR_RETURN(
        current.present,
        PointLookup(pinned, key, &current.value, &current.deadline, &whole));
    current.size = whole.whole_size;
    COPPICE_ASSIGN_OR_RETURN(change, decide(current));
    return absl::OkStatus();
  };
  format::SingleBatch second_try;
  const auto check = [&](const PinnedView& present, format::Batch& batch,
                         format::UnixMillis& valid_until) {
    // A flush drops what has expired, even if the clock then goes back.
    if (format::HasExpired(current.deadline, present.now()) ||
        (current.deadline != format::kNever && present.view != before.view) ||
        ViewDifferences(before, present).MayInclude(name_.id, key)) {
      COPPICE_RETURN_IF_ERROR(work_out(present.In(name_.id)));
      batch = change ? second_try.Encode(name_, *change) : format::Batch();
    }
    valid_until = current.deadline;
    return absl::OkStatus();
  };

  COPPICE_RETURN_IF_ERROR(work_out(before));
  if (!change) return false;
  PendingWrite write = {.check = check, .reads_other_keys = false};
  // The key may be gone by the time of the check, and then get the new
  // deadline.
  if (const ExpiryCode code = StoreClock::CodeOf(expiry);
      code != format::kNever) {
    write.batch.features = format::kExpiryFeature;
    write.batch.earliest_deadline = DeadlineOf(code, store_->clock().Read());
  }
  COPPICE_RETURN_IF_ERROR(
      primary->writer.Write(name_, *change, write, options.sync));
  return change.has_value();
}

}  // namespace coppice::engine
