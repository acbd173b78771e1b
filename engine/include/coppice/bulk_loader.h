#ifndef COPPICE_BULK_LOADER_H_
#define COPPICE_BULK_LOADER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/expiry.h"
#include "coppice/export.h"
#include "coppice/options.h"

namespace coppice {
namespace engine {
class BulkLoad;
class Store;
}  // namespace engine

class LoadScope;

// What a bulk load does with a key that it is given again in the same keyspace.
// Keys that the store has already are no repeats, and are always replaced.
enum class OnRepeat {
  kKeepLast,
  kKeepFirst,
  kRefuse,
  // Refuses it unless its value and deadline are the same. So that equal lives
  // are equal deadlines, they all start when the first of them is added.
  kRefuseDifferent,
};

// Loads records in any order and of any total size, into any keyspaces, as one
// atomic write. It is for one thread at a time.
//
// It sorts them in temporary files in the store's folder, within the memory
// budget, and bypasses the write-ahead log. Nothing is visible until Commit().
// If it is destroyed first, or the process dies, the store is unchanged.
class COPPICE_EXPORT BulkLoader {
 public:
  BulkLoader(BulkLoader&& other) noexcept;
  BulkLoader& operator=(BulkLoader&& other) noexcept;
  ~BulkLoader();

  // Chooses what becomes of repeated keys. By default the last value wins. It
  // is FailedPrecondition once a record has been added.
  //
  // A repeat that is refused fails the whole load with AlreadyExists, whose
  // message shows the key and both values. That comes from this record's Add()
  // or any later call, and at the latest from Commit().
  absl::Status SetOnRepeat(OnRepeat on_repeat);

  // Copies a record into the load, for the keyspace that the loader came from.
  // The limits are those of Writer::Put(). Now and then a call takes longer, to
  // write out a full buffer. After an error this record is not in the load, but
  // the earlier ones still are.
  absl::Status Add(std::string_view key, std::string_view value);

  // The same, for a record that expires. Its life starts now, and not at the
  // commit; but see kRefuseDifferent. If its deadline has come, the load
  // deletes the key.
  absl::Status AddExpiring(std::string_view key, std::string_view value,
                           Expiry expiry);

  // Returns a scope that adds records to the keyspace of this name, or to the
  // default one if the name is empty:
  //
  //   loader.In("users")->Add("ann", "1");
  //
  // If there is no such keyspace, the commit creates it, even with no records.
  // If there is one and it is dropped meanwhile, the commit fails with
  // FailedPrecondition.
  absl::StatusOr<LoadScope> In(std::string_view keyspace);

  // Puts another keyspace, which is named as for In(), in the place of the
  // loader's own. It gets all records of Add(), earlier ones included, and of
  // any scope that In() has already returned for the loader's own keyspace. It
  // is for input that tells only later where they belong. It is InvalidArgument
  // if In() has added that other keyspace to the load.
  absl::Status Redirect(std::string_view keyspace);

  // Makes the commit add `more` to the substring index of each of the load's
  // keyspaces, which spares Writer::SetSubstringIndex() rewriting the records.
  // Compactions index the older ones. A load that has named keyspaces leaves
  // the default one alone, unless it has records for it.
  absl::Status ExtendSubstringIndex(SubstringIndex more);

  // Writes the records as new runs, and makes those durable and visible. Its
  // values and deadlines replace those of every write that came before the
  // commit, even after the loader was made. No reader, crash or error ever
  // shows only some of the load, or of the keyspaces that it creates.
  //
  // It takes time in proportion to the load, but other writes wait only for the
  // last step. If it creates a keyspace, other calls that create one wait for
  // all of it. Whatever it returns, later calls get FailedPrecondition.
  absl::Status Commit();

  // Returns how many distinct keys Commit() wrote in all keyspaces, or zero if
  // it has not succeeded.
  uint64_t committed_keys() const;

 private:
  friend class LoadScope;
  friend class Writer;

  COPPICE_HIDDEN BulkLoader(const engine::Store& store,
                            std::unique_ptr<engine::BulkLoad> load);

  const engine::Store* store_;
  std::unique_ptr<engine::BulkLoad> load_;
};

// Adds records to a load, in one keyspace. It must not outlive the loader. The
// contracts are BulkLoader's.
class COPPICE_EXPORT LoadScope {
 public:
  absl::Status Add(std::string_view key, std::string_view value) const;
  absl::Status AddExpiring(std::string_view key, std::string_view value,
                           Expiry expiry) const;

 private:
  friend class BulkLoader;

  LoadScope(const BulkLoader& loader, size_t keyspace)
      : store_(loader.store_), load_(loader.load_.get()), keyspace_(keyspace) {}

  const engine::Store* store_;
  engine::BulkLoad* load_;
  size_t keyspace_;
};

}  // namespace coppice

#endif  // COPPICE_BULK_LOADER_H_
