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
  format::SingleBatch batch;
  return primary->writer.Write({batch.Encode(name_, change), NamedAmong(name_)},
                               options.sync);
}

absl::StatusOr<bool> KeyspaceHandle::Update(
    std::string_view key, Expiry expiry, WriteOptions options,
    absl::FunctionRef<Decision(CurrentValue&)> decide) const {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store_->Writable());
  COPPICE_RETURN_IF_ERROR(format::CheckOperation({.key = key}));
  COPPICE_ASSIGN_OR_RETURN(const PinnedView before, Pin());

  CurrentValue current;
  format::SingleBatch buffer;
  bool changes = false;
  const auto work_out = [&](const PinnedView& pinned,
                            format::Batch& batch) -> absl::Status {
    current = {};
    COPPICE_ASSIGN_OR_RETURN(
        current.present,
        PointLookup(pinned, key, &current.value, &current.deadline));
    COPPICE_ASSIGN_OR_RETURN(const auto change, decide(current));
    changes = change.has_value();
    batch = change ? buffer.Encode(name_, *change) : format::Batch();
    return absl::OkStatus();
  };
  const auto check = [&](const PinnedView& present, format::Batch& batch,
                         format::UnixMillis& valid_until) {
    const bool outdated =
        format::HasExpired(current.deadline, present.now()) ||
        ViewDifferences(before, present).MayInclude(name_.id, key);
    absl::Status checked =
        outdated ? work_out(present.In(name_.id), batch) : absl::OkStatus();
    valid_until = current.deadline;
    return checked;
  };

  PendingWrite write = {.batch = {},
                        .keyspaces = NamedAmong(name_),
                        .check = check,
                        .reads_other_keys = false};
  COPPICE_RETURN_IF_ERROR(work_out(before, write.batch));
  if (!changes) return false;
  // The key may be gone by the time of the check, and then get the new
  // deadline.
  if (const ExpiryCode code = StoreClock::CodeOf(expiry);
      code != format::kNever) {
    write.batch.features |= format::kExpiryFeature;
    write.batch.earliest_deadline =
        std::min(write.batch.earliest_deadline,
                 DeadlineOf(code, store_->clock().Read()));
  }
  COPPICE_RETURN_IF_ERROR(primary->writer.Write(write, options.sync));
  return changes;
}

format::Operation KeyspaceHandle::PutBack(std::string_view key,
                                          const CurrentValue& current,
                                          Expiry if_new) const {
  return current.present
             ? format::PutOrDelete(key, current.value, current.deadline)
             : store_->clock().Put(key, current.value, if_new);
}

}  // namespace coppice::engine
