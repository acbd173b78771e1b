#ifndef COPPICE_WRITER_H_
#define COPPICE_WRITER_H_

#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/bulk_loader.h"
#include "coppice/expiry.h"
#include "coppice/export.h"
#include "coppice/options.h"
#include "coppice/reader.h"

namespace coppice {

// The calls that read and write one keyspace, which a DB and a Keyspace share.
// Any number of threads may make them at once. They change the store and not
// the handle, and so are const. To let code only read, give it a Reader.
class COPPICE_EXPORT Writer : public Reader {
 public:
  // Sets the value of `key`, replacing any value and deadline that it had. A
  // key may have up to 65,535 bytes and a value up to 256 MiB, and both may be
  // empty.
  //
  // It appends to the write-ahead log and updates the memtable, and reads
  // nothing. Without `options.sync` it waits for the disk only on a handle's
  // first write, or when flushes or compactions have fallen behind. It also
  // waits behind a load or a change of keyspaces, and behind a synced write
  // that changes the same key, deletes a range or is a transaction.
  //
  // A value of over 4 KiB is mostly compressed by this call. If it still takes
  // more than a quarter of the memory budget, the call flushes it too.
  absl::Status Put(std::string_view key, std::string_view value,
                   WriteOptions options = {}) const;

  // As Put(), but the key is absent to every read from its deadline on, and its
  // space then comes back by itself.
  absl::Status PutExpiring(std::string_view key, std::string_view value,
                           Expiry expiry, WriteOptions options = {}) const;

  // Replaces a key's deadline, or removes it if `expiry` is the default.
  // Returns false if the key is absent. It is atomic, and costs a Get() and a
  // Put().
  absl::StatusOr<bool> SetExpiry(std::string_view key, Expiry expiry,
                                 WriteOptions options = {}) const;

  // Removes `key`. It is no error if the key is absent. This writes a
  // tombstone, at the cost of a Put(), and a later compaction frees the space.
  absl::Status Delete(std::string_view key, WriteOptions options = {}) const;

  // Sets `key` to `desired` if its value is `expected`, with no other write in
  // between, and returns whether it did. In both, an empty optional stands for
  // an absent key. It costs a Get() and a Put(), and removes any deadline.
  absl::StatusOr<bool> CompareAndSwap(std::string_view key,
                                      std::optional<std::string_view> expected,
                                      std::optional<std::string_view> desired,
                                      WriteOptions options = {}) const;

  // Adds `delta` to a counter, atomically, and returns the sum. A counter is
  // the decimal text of an int64_t, and an absent key counts as zero. Any other
  // value is InvalidArgument, and an overflow OutOfRange.
  //
  // A key that is present keeps its deadline, and a new one gets `if_new`. It
  // costs a Get() and a Put().
  absl::StatusOr<int64_t> Increment(std::string_view key, int64_t delta,
                                    WriteOptions options = {},
                                    Expiry if_new = {}) const;

  // Adds `suffix` to the end of a value, atomically. An absent key counts as
  // empty, and deadlines are as in Increment(). Once the value is over 512
  // bytes, it neither reads nor logs more than the suffix. Each flush then
  // writes the whole value once.
  absl::Status Append(std::string_view key, std::string_view suffix,
                      WriteOptions options = {}, Expiry if_new = {}) const;

  // Starts a bulk load, which is the quickest way to add very many records.
  // Several may be open at once, and they then share one load's memory.
  absl::StatusOr<BulkLoader> NewBulkLoader() const;

  // Chooses what the keyspace's substring index covers, and returns when that
  // is built, or with `{}` removed. The index speeds up the patterns that need
  // three or more characters in a row, and never changes an answer. It adds up
  // to half to the files for keys, and up to 60% for values.
  //
  // The choice is stored, so all writes that start later keep the index up.
  // It flushes, and rewrites the keyspace's segments in the calling thread
  // while reads and writes go on. After an error or a crash the choice may
  // stand, and background compactions then do the rest.
  absl::Status SetSubstringIndex(SubstringIndex index) const;

  // Removes from the store's files what was deleted, overwritten or has expired
  // in a prefix or a range. It deletes no live key, so delete first. A pattern
  // is InvalidArgument.
  //
  // It flushes, rewrites the segments that hold such text, and trims the
  // history past its last commit in the range. Reads and writes go on
  // meanwhile. After an error or a crash no data is lost, and calling it again
  // does the rest.
  //
  // It returns FailedPrecondition, having done all else, while the store has a
  // folder of files that were set aside. Snapshots, cursors, other handles,
  // checkpoints and backups may keep copies; see docs/space.md.
  absl::Status Purge(const Query& query = {}) const;

 protected:
  using Reader::Reader;
  Writer(const Writer&) = default;
  Writer(Writer&&) noexcept = default;
  Writer& operator=(const Writer&) = default;
  Writer& operator=(Writer&&) noexcept = default;
  ~Writer() = default;
};

}  // namespace coppice

#endif  // COPPICE_WRITER_H_
