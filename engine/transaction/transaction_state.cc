#include "engine/transaction/transaction_state.h"

#include <algorithm>
#include <cstddef>

#include "absl/cleanup/cleanup.h"
#include "engine/read/view_differences.h"
#include "engine/store/primary.h"
#include "engine/write/batch_builder.h"
#include "format/base/limits.h"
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
                                           format::UnixMillis* deadline,
                                           ValuePart* part) {
  COPPICE_ASSIGN_OR_RETURN(Open* const open, StartRead(keyspace));
  const LookupResult own =
      open->writes.Get(keyspace.id, key, value, deadline, part);
  if (own != LookupResult::kNotFound) return own == LookupResult::kFound;

  // The key is recorded first, since it may point into `*value`.
  ReadRange& read = open->reads.AddKey(
      keyspace.id, key,
      {.value = value != nullptr, .deadline = deadline != nullptr});
  COPPICE_ASSIGN_OR_RETURN(
      const bool found,
      PointLookup(open->view, read.from, value, &read.deadline, part));
  if (deadline != nullptr) *deadline = read.deadline;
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
    open->reads.AddKey(keyspace.id, keys[i], {.value = true}).deadline =
        deadlines[i];
  }
  return values;
}

absl::StatusOr<std::optional<Entry>> TransactionState::LongestPrefixOf(
    const format::KeyspaceName& keyspace, std::string_view text) {
  COPPICE_ASSIGN_OR_RETURN(Open* const open, StartRead(keyspace));
  const PinnedView asked = WithOwnWrites(*open);
  uint64_t blocks_read = 0;
  COPPICE_ASSIGN_OR_RETURN(std::optional<Entry> entry,
                           FindLongestPrefix(asked, text, &blocks_read));
  const std::string end =
      format::KeyAfter(text.substr(0, format::kMaxKeyBytes));
  ReadRange read = {{entry ? entry->key : std::string_view(), end},
                    keyspace.id,
                    {.value = true}};
  read.question = open->reads.AddQuestion(
      {.kind = Question::Kind::kLongestPrefix, .overlay = asked.overlay});
  read.blocks_read = blocks_read;
  open->reads.AddRange(read);
  // This records the entry's deadline.
  if (entry && asked.now() != 0)
    COPPICE_RETURN_IF_ERROR(
        Get(keyspace, entry->key, nullptr, nullptr, nullptr).status());
  return entry;
}

absl::StatusOr<uint64_t> TransactionState::Count(
    const format::KeyspaceName& keyspace, const ScanOptions& options) {
  COPPICE_ASSIGN_OR_RETURN(Open* const open, StartRead(keyspace));
  return open->counts.Count(WithOwnWrites(*open), options, open->reads);
}

absl::StatusOr<uint64_t> TransactionState::ApproximateSize(
    const format::KeyspaceName& keyspace, const format::KeyRange& range) {
  COPPICE_ASSIGN_OR_RETURN(Open* const open, StartRead(keyspace));
  return EstimateDiskBytes(open->view, range);
}

absl::StatusOr<std::vector<Entry>> TransactionState::Top(
    const format::KeyspaceName& keyspace, size_t k,
    const ScanOptions& options) {
  COPPICE_ASSIGN_OR_RETURN(Open* const open, StartRead(keyspace));
  const PinnedView asked = WithOwnWrites(*open);
  ReadRange read = {options.bounds(), keyspace.id, {.value = true}};
  COPPICE_ASSIGN_OR_RETURN(std::vector<Entry> entries,
                           FindTop(asked, k, options, &read.blocks_read));
  if (k == 0) return entries;
  Question question = {Question::Kind::kTop, options, asked.overlay, k};
  if (entries.size() == k) {
    question.last =
        Rank{entries.back().key, format::Weight(entries.back().value)};
  }
  read.question = open->reads.AddQuestion(std::move(question));
  open->reads.AddRange(read);
  // This records the entries' deadlines.
  for (size_t i = 0; i < entries.size() && asked.now() != 0; ++i) {
    COPPICE_RETURN_IF_ERROR(
        Get(keyspace, entries[i].key, nullptr, nullptr, nullptr).status());
  }
  return entries;
}

absl::StatusOr<std::unique_ptr<DbIterator>> TransactionState::Scan(
    const format::KeyspaceName& keyspace, ScanOptions options) {
  COPPICE_ASSIGN_OR_RETURN(Open* const open, StartRead(keyspace));
  PinnedView asked = WithOwnWrites(*open);
  auto coverage = open->reads.AddCursor(asked, options);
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
  COPPICE_RETURN_IF_ERROR(open.reads.status());
  // One that only reads takes its place in the order where it began.
  if (changes.count() == 0) return absl::OkStatus();
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store_->Writable());
  if (!changes.keyspaces().empty())
    COPPICE_RETURN_IF_ERROR(
        primary->catalog.CheckKeyspaces(changes.keyspaces()));

  // Each round checks the writes that came during the one before, until few are
  // left for the commit lock, or the writers prove to be quicker.
  constexpr int kMostSetbacks = 2;
  constexpr uint64_t kFewWrites = 64;
  if (!open.reads.is_small()) open.reads.Finish();
  std::optional<uint64_t> last_writes;
  for (int setbacks = 0; setbacks < kMostSetbacks;) {
    COPPICE_ASSIGN_OR_RETURN(PinnedView latest, store_->Pin());
    const ViewDifferences differences(open.view, latest);
    if ((last_writes || open.reads.is_small()) &&
        differences.AreRecent(kFewWrites))
      break;
    const uint64_t writes =
        differences.write_count() - open.reads.writes_passed();
    if (last_writes && 4 * writes >= 3 * *last_writes) ++setbacks;
    last_writes = writes;
    COPPICE_RETURN_IF_ERROR(
        Validate(open, latest, [this] { return store_->Pin(); }));
    open.view = std::move(latest);
  }
  const auto check = [&open](const PinnedView& present,
                             format::Batch& /*batch*/,
                             format::UnixMillis& valid_until) {
    absl::Status valid = Validate(open, present, /*pin_latest=*/{});
    valid_until = open.reads.earliest_deadline();
    return valid;
  };
  return primary->writer.Write({changes.batch(), changes.keyspaces(), check},
                               options.sync);
}

absl::Status TransactionState::Validate(Open& open, const PinnedView& later,
                                        const ReadSet::Pin& pin_latest) {
  ViewDifferences differences(open.view, later);
  bool holds =
      std::all_of(open.keyspaces_read.begin(), open.keyspaces_read.end(),
                  [&later](format::KeyspaceId id) {
                    return later.view->Find(id) != nullptr;
                  });
  if (holds) {
    COPPICE_ASSIGN_OR_RETURN(holds, open.reads.Holds(differences, pin_latest));
  }
  if (holds) return absl::OkStatus();
  return absl::AbortedError(
      "the transaction was not written, since something that it read has "
      "changed");
}

}  // namespace coppice::engine
