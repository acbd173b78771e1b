// Transactions are optimistic, and strictly serializable.
//
// A transaction pins a view when it begins, and reads that with its own changes
// laid over it. It records each question, but not the answers. To commit, it
// compares the answers of its view with those of the present store. If all
// agree, it might as well have run at this very moment, and so it writes one
// ordinary batch.
//
//   T1 begins, and scans the glob "*c"           finds nothing
//   another thread puts "ac" and "d"
//   T1 commits: "d" does not match, "ac" does    Aborted
//
// Every question is about ranges of keys, and only keys that have been written
// or have expired in between can differ. So ReadSet compares the views just
// where those meet its ranges. That runs without the commit lock, and then
// once more under it, for the few writes that came meanwhile.
//
// So plain writes keep no record for the sake of transactions, there is no
// history to trim, and no transaction is too old.

#ifndef COPPICE_ENGINE_TRANSACTION_TRANSACTION_STATE_H_
#define COPPICE_ENGINE_TRANSACTION_TRANSACTION_STATE_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/expiry.h"
#include "coppice/options.h"
#include "coppice/reader.h"
#include "engine/read/db_iterator.h"
#include "engine/read/reads.h"
#include "engine/store/store.h"
#include "engine/transaction/own_writes.h"
#include "engine/transaction/read_set.h"
#include "engine/transaction/running_counts.h"
#include "engine/version/view.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"
#include "format/operation.h"

namespace coppice::engine {

// One transaction, across all keyspaces. It is for one thread at a time.
class TransactionState {
 public:
  TransactionState(std::shared_ptr<Store> store, PinnedView start)
      : store_(std::move(store)), open_(std::in_place, std::move(start)) {}

  const Store& store() const { return *store_; }

  // These read a keyspace, as ReadSource's calls do, and record what they
  // asked.
  absl::StatusOr<bool> Get(const format::KeyspaceName& keyspace,
                           std::string_view key, std::string* value,
                           format::UnixMillis* deadline, ValuePart* part);
  absl::StatusOr<MultiGetValues> MultiGet(
      const format::KeyspaceName& keyspace,
      std::span<const std::string_view> keys);
  absl::StatusOr<std::optional<Entry>> LongestPrefixOf(
      const format::KeyspaceName& keyspace, std::string_view text);
  absl::StatusOr<uint64_t> Count(const format::KeyspaceName& keyspace,
                                 const ScanOptions& options);
  absl::StatusOr<std::vector<Entry>> Top(const format::KeyspaceName& keyspace,
                                         size_t k, const ScanOptions& options);
  absl::StatusOr<std::unique_ptr<DbIterator>> Scan(
      const format::KeyspaceName& keyspace, ScanOptions options);

  // It is no answer that a commit could check, so it is not recorded.
  absl::StatusOr<uint64_t> ApproximateSize(const format::KeyspaceName& keyspace,
                                           const format::KeyRange& range);

  // Makes the commit return this error, since the changes may rest on an answer
  // that was never given.
  void FailRead(const absl::Status& error) {
    if (open_) open_->read_status.Update(error);
  }

  // These add a change, or the reason why one cannot be made. Once the
  // transaction has ended, they only set has_lost_a_change().
  void Add(const format::KeyspaceName& keyspace,
           const format::Operation& change);
  void PutExpiring(const format::KeyspaceName& keyspace, std::string_view key,
                   std::string_view value, Expiry expiry);
  void Refuse(const absl::Status& error);

  // Returns why a change could not be made, if the transaction is open and one
  // could not.
  absl::Status changes_status() const {
    return open_ ? open_->writes.batch().status() : absl::OkStatus();
  }

  // Both end the transaction, and let go of its view.
  absl::Status Commit(WriteOptions options);
  void RollBack() { open_.reset(); }

  // Returns what the first Commit() did, if there has been one.
  const std::optional<absl::Status>& outcome() const { return outcome_; }
  bool has_lost_a_change() const { return has_lost_a_change_; }

 private:
  // What it has until it ends.
  struct Open {
    explicit Open(PinnedView start) : view(std::move(start)) {}

    // Reads go to this. Commit() moves it on, to each view that gives the same
    // answers.
    PinnedView view;
    OwnWrites writes;
    std::vector<format::KeyspaceId> keyspaces_read;  // The named ones, sorted.
    ReadSet reads;
    RunningCounts counts;
    absl::Status read_status;
  };

  // Turns the view to a keyspace that is about to be read.
  absl::StatusOr<Open*> StartRead(const format::KeyspaceName& keyspace);

  // Returns that keyspace with the transaction's changes laid over it.
  static PinnedView WithOwnWrites(Open& open);

  absl::Status CheckAndWrite(Open& open, WriteOptions options);

  // Returns Aborted unless `later` gives the same answers as the transaction's
  // view. `pin_latest` is as for ReadSet::Holds().
  static absl::Status Validate(Open& open, const PinnedView& later,
                               const ReadSet::Pin& pin_latest);

  const std::shared_ptr<Store> store_;
  std::optional<Open> open_;
  std::optional<absl::Status> outcome_;
  bool has_lost_a_change_ = false;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_TRANSACTION_TRANSACTION_STATE_H_
