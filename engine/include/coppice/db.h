// Coppice: an embedded, crash-safe key-value store whose keys can be searched.
// This header brings in the whole C++ interface.
//
// No call throws anything but std::bad_alloc, and none aborts on bad input or
// bad files. The errors are:
//
//   InvalidArgument     A pattern or an option is bad, something is over its
//                       limit, or a value to increment is not a counter.
//   NotFound            There is no such store, keyspace or backup. A missing
//                       key is never an error.
//   AlreadyExists       There is a store despite Options::error_if_exists, the
//                       folder for a copy is not empty, or a bulk load has
//                       refused a repeated key.
//   Aborted             A transaction met a conflict, and wrote nothing.
//   Cancelled           An InterruptionScope has stopped the call.
//   OutOfRange          A counter would overflow, or the history lacks a
//                       position.
//   Unavailable         Another handle has the folder locked.
//   FailedPrecondition  The handle is closed, read-only, of a dropped keyspace
//                       or of the parent process, the folder holds other files
//                       or was removed, or a commit does not fit a replica.
//   ResourceExhausted   The disk is full, or a file size limit was reached.
//   DataLoss            A file is damaged or missing. The message names it.
//   Unimplemented       The store is in a newer format.
//   Internal            There was any other I/O error.
//
// A write that is "durable" survives a power cut. Every write that has returned
// OK survives the death of the process, durable or not.

#ifndef COPPICE_DB_H_
#define COPPICE_DB_H_

#include <cstdint>
#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/bulk_loader.h"  // IWYU pragma: export
#include "coppice/changes.h"      // IWYU pragma: export
#include "coppice/cursor.h"       // IWYU pragma: export
#include "coppice/expiry.h"       // IWYU pragma: export
#include "coppice/export.h"
#include "coppice/feed.h"
#include "coppice/interruption.h"  // IWYU pragma: export
#include "coppice/keyspace.h"      // IWYU pragma: export
#include "coppice/listener.h"      // IWYU pragma: export
#include "coppice/maintenance.h"   // IWYU pragma: export
#include "coppice/options.h"       // IWYU pragma: export
#include "coppice/pattern.h"       // IWYU pragma: export
#include "coppice/reader.h"        // IWYU pragma: export
#include "coppice/stats.h"         // IWYU pragma: export
#include "coppice/transaction.h"   // IWYU pragma: export
#include "coppice/version.h"       // IWYU pragma: export
#include "coppice/write_batch.h"   // IWYU pragma: export
#include "coppice/writer.h"        // IWYU pragma: export

namespace coppice {
namespace engine {
class Store;
}  // namespace engine

// An open store, which is a sorted map from byte strings to byte strings, kept
// in one folder. The calls of its bases, Reader and Writer, are for the default
// keyspace, and its own cover all keyspaces.
//
// Any number of threads may call it at once. Writes are applied one at a time,
// and reads never wait for a write's I/O.
//
// A write that fails is not visible through this handle. If it was a sync that
// failed, the write may show after reopening, but then it is whole. The handle
// stays usable in either case, and writes work again once the disk does. Among
// shared handles, a write that fails with an I/O error may show at once.
//
// Of what a forked child inherits, only a read-only DB and its keyspaces work.
// They show the store as it is at the child's first call.
class COPPICE_EXPORT DB : public Writer {
 public:
  // Opens the store in the folder `dir`. By default it creates the store, and
  // the folder's parents, if they are missing. After a crash it replays the
  // write-ahead log, which takes time in proportion to the unflushed writes.
  //
  // Either one exclusive handle or any number of shared ones may have a store
  // open for writing, in any processes. Another gets Unavailable, after
  // Options::lock_timeout. The handle stays with its folder if that is moved.
  static absl::StatusOr<std::unique_ptr<DB>> Open(
      const std::filesystem::path& dir, const Options& options = {});

  DB(const DB&) = delete;
  DB& operator=(const DB&) = delete;

  // Calls Close(), and ignores its error. No other call may be in progress.
  ~DB();

  // Applies the batch's changes in order, atomically: no reader and no crash
  // ever shows only some of them. If the batch holds an invalid change, it
  // returns InvalidArgument and applies none. The batch is left as it was.
  absl::Status Write(const WriteBatch& batch, WriteOptions options = {});

  // Starts a transaction, in constant time. On a read-only store it can read,
  // but not commit a change.
  absl::StatusOr<Transaction> Begin();

  // Runs `body` in a new transaction, and commits that if it returns OK. If
  // either returns Aborted it backs off and starts again, up to `max_attempts`
  // times in all. So `body` should have no other effects. Any other error ends
  // the call at once. So does a failed read, even if `body` ignores it. If
  // `body` commits by itself, a change after that is FailedPrecondition.
  //
  //   db->Transact([](Transaction& txn) -> absl::Status {
  //     auto jobs = txn.Count({.prefix = "job/"});
  //     if (jobs.ok() && *jobs < 10) txn.Put("job/new", "...");
  //     return jobs.status();
  //   });
  absl::Status Transact(absl::FunctionRef<absl::Status(Transaction&)> body,
                        WriteOptions options = {}, int max_attempts = 100);

  // Returns the keyspace of this name, which may be any 1 to 255 bytes. If
  // there is none, it creates one durably, or returns NotFound if it is told
  // not to or the store is read-only. A store may have 1,024 besides the
  // default one.
  absl::StatusOr<Keyspace> OpenKeyspace(std::string_view name,
                                        bool create_if_missing = true);

  // Removes a keyspace and its files, durably, or returns NotFound. It takes a
  // few syncs and at most one flush, whatever the keyspace's size. A crash
  // leaves it whole or gone.
  absl::Status DropKeyspace(std::string_view name);

  // Returns the names of the keyspaces, sorted. The default one is not listed.
  absl::StatusOr<std::vector<std::string>> ListKeyspaces() const;

  // Returns a reader of the store as it is now. This takes constant time, and
  // copies no data. If the store is closed, the snapshot's reads say so.
  Snapshot GetSnapshot() const;

  // Makes every earlier write durable, by syncing the write-ahead log. Other
  // writes go on meanwhile.
  absl::Status Sync();

  // Writes the memtable out as runs and removes its log, which also makes
  // every earlier write durable. It returns when that is done, and other writes
  // go on meanwhile. The store flushes by itself whenever the memtable is full.
  absl::Status Flush();

  // Flushes, and then merges everything written so far into one fully
  // compressed run for each keyspace, without tombstones or overwritten values.
  // That gives the smallest files and the quickest reads. The store also
  // compacts by itself, as it needs to.
  //
  // It may rewrite the whole store, in the calling thread and the store's own,
  // but needs spare disk for only a few segments. Reads and writes go on
  // meanwhile. An error or a crash loses no data, and keeps the work that was
  // done.
  absl::Status Compact();

  // Does all the compaction that is owed, in the calling thread, and returns
  // when there is none. Unlike Compact() it leaves alone what is not worth
  // rewriting, so it often does nothing. A program that writes much and then
  // exits can call it to leave the store as small and quick as one that stayed
  // open.
  //
  // Reads and writes go on meanwhile, and what they make due is done too. An
  // error or a crash loses no data, and keeps the work that was done.
  absl::Status WaitForCompactions();

  // Makes a durable copy of the store as it is now. `dir` must be missing or
  // empty, or the result is AlreadyExists. It also works on a read-only store,
  // and writes go on meanwhile.
  //
  // On the same file system it hard-links the segments, and so writes only the
  // memtables. Elsewhere, or if `dir` exists and lets more users in than the
  // store's folder, it copies them. The copy is no more open to other users
  // than the store. One that a crash cut short does not open.
  absl::Status Checkpoint(const std::filesystem::path& dir);

  // Adds a durable backup of the store as it is now to the folder `dir`, which
  // it creates if need be, and returns the backup's number.
  // <coppice/maintenance.h> has the calls that use it. Writes go on meanwhile,
  // and it also works on a read-only store.
  //
  // It flushes, and then writes only the segments that the folder lacks. It
  // reads the whole store and the copies that it reuses, so it returns DataLoss
  // rather than back up damage, and replaces a copy that has rotted. An error
  // or a crash spoils no earlier backup.
  //
  // It returns FailedPrecondition if the folder holds another store's backups,
  // unless this store was restored or checkpointed from that one. The backup is
  // no more open to other users than the store.
  absl::StatusOr<uint64_t> Backup(const std::filesystem::path& dir,
                                  const ProgressCallback& progress = {});

  // Has the store keep at least this many bytes of its latest commits, for
  // ChangesSince(). The setting is stored. The default is zero, which keeps
  // none, and the history begins at the call that raises it from that.
  absl::Status KeepHistory(uint64_t bytes);

  // Returns a feed of every commit after `position`, by any handle. It also
  // works on a read-only store. It returns OutOfRange if the history lacks the
  // position, because that was trimmed, was lost in a power cut, or is another
  // store's. Then copy the store again.
  absl::StatusOr<Feed> ChangesSince(const Position& position) const;

  // Returns the first position that the history has, or OutOfRange if the store
  // keeps none.
  absl::StatusOr<Position> OldestPosition() const;

  // Makes another store's commit here, and takes on its position in the same
  // step. This store must be a checkpoint or a restored backup of that one, or
  // be new and get all its commits. A commit that it has already is skipped.
  //
  // It returns FailedPrecondition, and changes nothing, if commits or parts are
  // missing before this one, or anything else has written this store. The parts
  // of a load take effect with the last, which is then durable.
  absl::Status Apply(const Commit& commit, WriteOptions options = {});

  // Makes a read-only store show every write that its writer has acknowledged.
  // Cursors and snapshots that exist do not change, and after an error neither
  // does the store. On a writable store it does nothing.
  //
  // It follows the folder that was opened, even if that has moved. Only if the
  // store there was removed does it turn to one that is now at the same path.
  absl::Status Refresh();

  // Returns the sizes of the runs and memtables, and the state of background
  // work. It reads no file but the other writers' reports.
  absl::StatusOr<Stats> GetStats() const;

  // Makes every write durable, stops the background threads and releases the
  // lock, which it does even if it fails. It may first flush the memtable, and
  // do a share of the compaction that is owed: about a memtable's worth at
  // most, and much less if this handle wrote little and the store is not half
  // dead. Later openings do the rest. A disk that is too full for those is no
  // error, but any other failure is. It also stores the time, if a key has
  // expired since that was last done. A shared handle leaves the memtable to
  // the others, unless it is the last.
  //
  // Calls in other threads either finish or fail with FailedPrecondition, as
  // all later ones do. Cursors and snapshots go on working. Closing again does
  // nothing.
  absl::Status Close();

 private:
  friend struct engine::Access;

  COPPICE_HIDDEN explicit DB(std::shared_ptr<engine::Store> store);

  std::shared_ptr<engine::Store> store_;
};

}  // namespace coppice

#endif  // COPPICE_DB_H_
