#include "engine/store/key_writer.h"

#include <algorithm>
#include <cstddef>
#include <utility>

#include "engine/base/store_clock.h"
#include "engine/base/value_updates.h"
#include "engine/read/reads.h"
#include "engine/read/view_differences.h"
#include "engine/store/primary.h"
#include "engine/version/view.h"
#include "engine/write/pending_write.h"
#include "format/base/file_header.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::Status KeyWriter::Put(std::string_view key, std::string_view value,
                            Expiry expiry) const {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store_.Writable());
  COPPICE_RETURN_IF_ERROR(format::CheckOperation({.key = key, .value = value}));
  return primary->writer.Write(keyspace_,
                               store_.clock().Put(key, value, expiry), sync_);
}

absl::Status KeyWriter::Delete(std::string_view key) const {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store_.Writable());
  const format::Operation change = format::PutOrDelete(key, std::nullopt);
  COPPICE_RETURN_IF_ERROR(format::CheckOperation(change));
  return primary->writer.Write(keyspace_, change, sync_);
}

absl::StatusOr<bool> KeyWriter::CompareAndSwap(
    std::string_view key, format::MaybeValue expected,
    format::MaybeValue desired) const {
  const format::Operation change = format::PutOrDelete(key, desired);
  return Update(key, {},
                [&](const CurrentValue& current) -> absl::StatusOr<Change> {
                  COPPICE_RETURN_IF_ERROR(format::CheckOperation(change));
                  const bool is_as_expected =
                      current.present ? expected == current.value : !expected;
                  return is_as_expected ? Change(change) : std::nullopt;
                });
}

absl::StatusOr<int64_t> KeyWriter::Increment(std::string_view key,
                                             int64_t delta,
                                             Expiry if_new) const {
  int64_t sum = 0;
  const auto add = [&](CurrentValue& current) -> absl::StatusOr<Change> {
    COPPICE_ASSIGN_OR_RETURN(sum, AddToCounter(current, delta));
    return PutBack(key, current, if_new);
  };
  COPPICE_RETURN_IF_ERROR(Update(key, if_new, add).status());
  return sum;
}

absl::Status KeyWriter::Append(std::string_view key, std::string_view suffix,
                               Expiry if_new) const {
  const auto append = [&](CurrentValue& current) -> absl::StatusOr<Change> {
    COPPICE_RETURN_IF_ERROR(AppendToValue(current, suffix));
    return PutBack(key, current, if_new);
  };
  return Update(key, if_new, append).status();
}

absl::StatusOr<bool> KeyWriter::SetExpiry(std::string_view key,
                                          Expiry expiry) const {
  return Update(
      key, expiry, [&](const CurrentValue& current) -> absl::StatusOr<Change> {
        return current.present
                   ? Change(store_.clock().Put(key, current.value, expiry))
                   : std::nullopt;
      });
}

absl::StatusOr<bool> KeyWriter::Update(std::string_view key, Expiry expiry,
                                       Decide decide) const {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store_.Writable());
  COPPICE_RETURN_IF_ERROR(format::CheckOperation({.key = key}));
  COPPICE_ASSIGN_OR_RETURN(PinnedView before, store_.Pin());
  COPPICE_RETURN_IF_ERROR(before.EnterIfNotDropped(keyspace_));

  CurrentValue current;
  format::SingleBatch buffer;
  bool changes = false;
  const auto work_out = [&](const PinnedView& pinned,
                            format::Batch& batch) -> absl::Status {
    current = {};
    COPPICE_ASSIGN_OR_RETURN(
        current.present,
        PointLookup(pinned, key, &current.value, &current.deadline));
    COPPICE_ASSIGN_OR_RETURN(const Change change, decide(current));
    changes = change.has_value();
    batch = change ? buffer.Encode(keyspace_, *change) : format::Batch();
    return absl::OkStatus();
  };
  const auto check = [&](const PinnedView& present, format::Batch& batch,
                         format::UnixMillis& valid_until) {
    const bool outdated =
        format::HasExpired(current.deadline, present.now()) ||
        ViewDifferences(before, present).MayInclude(keyspace_.id, key);
    absl::Status checked =
        outdated ? work_out(present.In(keyspace_.id), batch) : absl::OkStatus();
    valid_until = current.deadline;
    return checked;
  };

  PendingWrite write = {.batch = {},
                        .keyspaces = NamedAmong(keyspace_),
                        .check = check,
                        .reads_other_keys = false};
  COPPICE_RETURN_IF_ERROR(work_out(before, write.batch));
  if (!changes) return false;
  // The key may be gone by the time of the check, and then get the new
  // deadline.
  if (const ExpiryCode code = StoreClock::CodeOf(expiry);
      code != format::kNever) {
    write.batch.features |= format::kExpiryFeature;
    write.batch.earliest_deadline = std::min(
        write.batch.earliest_deadline, DeadlineOf(code, store_.clock().Read()));
  }
  COPPICE_RETURN_IF_ERROR(primary->writer.Write(std::move(write), sync_));
  return changes;
}

format::Operation KeyWriter::PutBack(std::string_view key,
                                     const CurrentValue& current,
                                     Expiry if_new) const {
  return current.present
             ? format::PutOrDelete(key, current.value, current.deadline)
             : store_.clock().Put(key, current.value, if_new);
}

}  // namespace coppice::engine
