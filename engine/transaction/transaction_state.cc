#include "engine/transaction/transaction_state.h"

#include <algorithm>
#include <cstddef>

#include "absl/cleanup/cleanup.h"
#include "engine/read/scan_coverage.h"
#include "engine/read/view_differences.h"
#include "engine/store/primary.h"
#include "engine/write/batch_builder.h"
#include "engine/write/pending_write.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::Status EndedError() {
  return absl::FailedPreconditionError("the transaction has ended");
}

}  // namespace

absl::StatusOr<bool> TransactionState::Get(const format::KeyspaceName& keyspace,
                                           std::string_view key,
                                           std::string* value,
                                           format::UnixMillis* deadline) {
  COPPICE_ASSIGN_OR_RETURN(Open* const open, StartRead(keyspace));
  const LookupResult own = open->writes.Get(keyspace.id, key, value, deadline);
  if (own != LookupResult::kNotFound) return own == LookupResult::kFound;

  // The key is recorded first, since it may point into `*value`.
  const std::string_view recorded = open->point_reads.Add(
      keyspace.id, key,
      {.value = value != nullptr, .deadline = deadline != nullptr});
  format::UnixMillis found_deadline = format::kNever;
  COPPICE_ASSIGN_OR_RETURN(
      const bool found,
      PointLookup(open->view, recorded, value, &found_deadline));
  open->point_reads.SetLastDeadline(found_deadline);
  if (deadline != nullptr) *deadline = found_deadline;
  return found;
}

absl::StatusOr<MultiGetValues> TransactionState::MultiGet(
    const format::KeyspaceName& keyspace,
    std::span<const std::string_view> keys) {
  COPPICE_ASSIGN_OR_RETURN(Open* const open, StartRead(keyspace));
  std::vector<format::UnixMillis> deadlines(keys.size(), format::kNever);
  COPPICE_ASSIGN_OR_RETURN(MultiGetValues values,
                           MultiLookup(WithOwnWrites(*open), keys, deadlines));
  for (size_t i = 0; i < keys.size(); ++i) {
    if (open->writes.Get(keyspace.id, keys[i], nullptr, nullptr) !=
        LookupResult::kNotFound)
      continue;
    open->point_reads.Add(keyspace.id, keys[i], {.value = true});
    open->point_reads.SetLastDeadline(deadlines[i]);
  }
  return values;
}

absl::StatusOr<std::optional<Entry>> TransactionState::LongestPrefixOf(
    const format::KeyspaceName& keyspace, std::string_view text) {
  COPPICE_ASSIGN_OR_RETURN(Open* const open, StartRead(keyspace));
  const PinnedView asked = WithOwnWrites(*open);
  open->range_reads.push_back(NewLongestPrefixRead(asked, text));
  COPPICE_ASSIGN_OR_RETURN(std::optional<Entry> entry,
                           FindLongestPrefix(asked, text));
  // This records the entry's deadline.
  if (entry && asked.now() != 0)
    COPPICE_RETURN_IF_ERROR(
        Get(keyspace, entry->key, nullptr, nullptr).status());
  return entry;
}

absl::StatusOr<uint64_t> TransactionState::Count(
    const format::KeyspaceName& keyspace, ScanOptions options) {
  COPPICE_ASSIGN_OR_RETURN(Open* const open, StartRead(keyspace));
  const PinnedView asked = WithOwnWrites(*open);
  uint64_t blocks_read = 0;
  COPPICE_ASSIGN_OR_RETURN(const uint64_t count,
                           CountMatches(asked, options, &blocks_read));
  open->range_reads.push_back(
      NewCountRead(asked, std::move(options), count, blocks_read));
  return count;
}

absl::StatusOr<std::unique_ptr<DbIterator>> TransactionState::Scan(
    const format::KeyspaceName& keyspace, ScanOptions options) {
  COPPICE_ASSIGN_OR_RETURN(Open* const open, StartRead(keyspace));
  PinnedView asked = WithOwnWrites(*open);
  auto coverage = std::make_shared<ScanCoverage>();
  open->range_reads.push_back(NewScanRead(asked, options, coverage));
  return std::make_unique<DbIterator>(std::move(asked), std::move(options),
                                      std::move(coverage));
}

void TransactionState::Add(const format::KeyspaceName& keyspace,
                           const format::Operation& change) {
  has_lost_a_change_ |= !open_;
  if (open_) open_->writes.batch().Add(keyspace, change);
}

void TransactionState::PutExpiring(const format::KeyspaceName& keyspace,
                                   std::string_view key, std::string_view value,
                                   Expiry expiry) {
  // The clock may be gone once the store is closed.
  absl::Status allowed = store_->Writable().status();
  allowed.Update(format::CheckOperation({.key = key, .value = value}));
  if (allowed.ok()) {
    Add(keyspace, store_->clock().Put(key, value, expiry));
  } else {
    Refuse(allowed);
  }
}

void TransactionState::Refuse(const absl::Status& error) {
  has_lost_a_change_ |= !open_;
  if (open_) open_->writes.batch().Refuse(error);
}

absl::Status TransactionState::Commit(WriteOptions options) {
  if (!open_) return EndedError();
  const absl::Cleanup end = [this] { open_.reset(); };
  return outcome_.emplace(CheckAndWrite(*open_, options));
}

absl::StatusOr<TransactionState::Open*> TransactionState::StartRead(
    const format::KeyspaceName& keyspace) {
  if (!open_) return EndedError();
  // An invalid change is missing from what the transaction would read.
  COPPICE_RETURN_IF_ERROR(open_->writes.batch().status());
  COPPICE_RETURN_IF_ERROR(open_->view.EnterIfNotDropped(keyspace));
  std::vector<format::KeyspaceId>& read = open_->keyspaces_read;
  const auto place = std::lower_bound(read.begin(), read.end(), keyspace.id);
  if (!keyspace.is_default() && (place == read.end() || *place != keyspace.id))
    read.insert(place, keyspace.id);
  return &*open_;
}

PinnedView TransactionState::WithOwnWrites(Open& open) {
  PinnedView pinned = open.view;
  pinned.SetOverlay(open.writes.AsOverlay());
  return pinned;
}

absl::Status TransactionState::CheckAndWrite(Open& open, WriteOptions options) {
  const BatchBuilder& changes = open.writes.batch();
  COPPICE_RETURN_IF_ERROR(changes.status());
  COPPICE_RETURN_IF_ERROR(open.read_status);
  for (const auto& read : open.range_reads)
    COPPICE_RETURN_IF_ERROR(read->status());
  // One that only reads takes its place in the order where it began.
  if (changes.count() == 0) return absl::OkStatus();
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store_->Writable());
  if (!changes.keyspaces().empty())
    COPPICE_RETURN_IF_ERROR(
        primary->catalog.CheckKeyspaces(changes.keyspaces()));

  // Each round leaves less for the next, unless the writers are quicker.
  constexpr int kMaxRounds = 3;
  constexpr uint64_t kLittle = 64;
  const bool is_small =
      open.range_reads.empty() && open.point_reads.size() <= kLittle;
  for (int round = 0; round < kMaxRounds; ++round) {
    COPPICE_ASSIGN_OR_RETURN(PinnedView latest, store_->Pin());
    const ViewDifferences differences(open.view, latest);
    if (is_small ? differences.AreRecent()
                 : round > 0 && differences.AreRecent(kLittle))
      break;
    COPPICE_RETURN_IF_ERROR(Validate(open, latest));
    open.view = std::move(latest);
  }
  const auto check = [&open](const PinnedView& present,
                             format::Batch& /*batch*/,
                             format::UnixMillis& valid_until) {
    absl::Status valid = Validate(open, present);
    valid_until = open.point_reads.earliest_deadline();
    for (const auto& read : open.range_reads)
      valid_until = std::min(valid_until, read->earliest_deadline());
    return valid;
  };
  return primary->writer.Write({changes.batch(), changes.keyspaces(), check},
                               options.sync);
}

absl::Status TransactionState::Validate(Open& open, const PinnedView& later) {
  ViewDifferences differences(open.view, later);
  bool holds =
      std::all_of(open.keyspaces_read.begin(), open.keyspaces_read.end(),
                  [&later](format::KeyspaceId id) {
                    return later.view->Find(id) != nullptr;
                  });
  if (holds) {
    COPPICE_ASSIGN_OR_RETURN(holds, open.point_reads.Holds(differences));
  }
  for (auto read = open.range_reads.begin();
       holds && read != open.range_reads.end(); ++read) {
    COPPICE_ASSIGN_OR_RETURN(holds, (*read)->Holds(differences));
  }
  if (holds) return absl::OkStatus();
  return absl::AbortedError(
      "the transaction was not written, since something that it read has "
      "changed");
}

}  // namespace coppice::engine
