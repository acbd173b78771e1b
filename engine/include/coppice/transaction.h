#ifndef COPPICE_TRANSACTION_H_
#define COPPICE_TRANSACTION_H_

#include <cstdint>
#include <memory>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/changes.h"
#include "coppice/expiry.h"
#include "coppice/export.h"
#include "coppice/keyspace.h"
#include "coppice/options.h"
#include "coppice/reader.h"

namespace coppice {

// The reads and changes of a transaction, in one keyspace. An invalid change
// makes the later reads and the commit return its error.
//
// A read that fails, in a cursor too, makes the commit return its error. Once
// the transaction has ended, reads return FailedPrecondition and changes are
// not made. A value that a cursor was not asked for does not count as read.
class COPPICE_EXPORT TransactionScope : public Reader, public Changes {
 public:
  // These are Writer's calls, made of a read of the key's value and deadline
  // and a put. So unlike those they can make the commit abort. If one refuses
  // its key or the value that it finds, it changes nothing, and the transaction
  // can go on.
  absl::StatusOr<int64_t> Increment(std::string_view key, int64_t delta,
                                    Expiry if_new = {}) const;
  absl::Status Append(std::string_view key, std::string_view suffix,
                      Expiry if_new = {}) const;
  absl::StatusOr<bool> SetExpiry(std::string_view key, Expiry expiry) const;

 protected:
  friend struct engine::Access;

  COPPICE_HIDDEN explicit TransactionScope(
      std::shared_ptr<const engine::ReadSource> source);
};

// Reads and changes that take effect at one instant, or not at all. It comes
// from DB::Begin() or DB::Transact(), and is for one thread at a time, as are
// its scopes and cursors. Its own calls are for the default keyspace.
//
// It reads the store as it was at its beginning, with its own changes laid over
// that. A cursor sees the changes made before its Scan(). It takes no lock and
// has no time limit, but like a snapshot it keeps memory and files until it
// ends.
//
// Transactions are strictly serializable: one commits only if each of its reads
// would give the same answer at that moment. An absent key, a count and a
// search that found nothing are answers too. Of a cursor, only the stretch that
// it has covered counts, and of a pattern only its matches.
class COPPICE_EXPORT Transaction : public TransactionScope {
 public:
  Transaction(Transaction&& other) noexcept;
  // These two roll back a transaction that has not been committed.
  Transaction& operator=(Transaction&& other) noexcept;
  ~Transaction();

  // Returns this transaction's calls for another keyspace, which it reads as
  // Snapshot::In() does.
  TransactionScope In(const Keyspace& keyspace) const;

  // Writes the changes as DB::Write() would, and ends the transaction whatever
  // it returns. Aborted means that an answer has changed: nothing was written,
  // and trying again may succeed. After a failed sync the outcome is unknown,
  // as for any write.
  //
  // A transaction with no reads never aborts. One with no changes never
  // does either, and does not touch the disk. The check costs little unless the
  // store has been written to since. Other writes wait for its last round.
  absl::Status Commit(WriteOptions options = {});

 private:
  friend struct engine::Access;

  using TransactionScope::TransactionScope;
};

}  // namespace coppice

#endif  // COPPICE_TRANSACTION_H_
