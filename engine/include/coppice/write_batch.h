#ifndef COPPICE_WRITE_BATCH_H_
#define COPPICE_WRITE_BATCH_H_

#include <cstddef>
#include <memory>

#include "coppice/changes.h"
#include "coppice/export.h"
#include "coppice/keyspace.h"

namespace coppice {
namespace engine {
struct BatchContents;
}  // namespace engine

class BatchScope;

// A list of changes that DB::Write() applies in order, all or none. It copies
// the bytes that it is given, and touches no store. It is for one thread at a
// time, though several may write it to a store at once.
class COPPICE_EXPORT WriteBatch : public Changes {
 public:
  WriteBatch() noexcept;
  WriteBatch(const WriteBatch& other);
  WriteBatch& operator=(const WriteBatch& other);
  // These leave `other` empty.
  WriteBatch(WriteBatch&& other) noexcept;
  WriteBatch& operator=(WriteBatch&& other) noexcept;
  ~WriteBatch();

  // The calls of Changes are for the default keyspace. This returns the same
  // calls for another:
  //
  //   batch.In(users).Put("ann", "1");
  //
  // DB::Write() refuses the whole batch if a keyspace is of another DB, with
  // InvalidArgument, or has been dropped, with FailedPrecondition.
  BatchScope In(const Keyspace& keyspace);

  // Removes all the changes, invalid ones included, and keeps the memory.
  void Clear();

  // Returns how many changes have been added.
  size_t count() const;
  // Returns the size that the 1 GiB limit applies to: the keys, the values and
  // a few bytes for each change.
  size_t size_bytes() const;

 private:
  friend class BatchScope;
  friend class DB;

  // Adds a change, or records why it must be refused. Null stands for the
  // default keyspace.
  COPPICE_HIDDEN void Add(const Keyspace* keyspace,
                          const engine::Change& change) const;

  // It is null until the first change.
  mutable std::unique_ptr<engine::BatchContents> contents_;
};

// Adds changes to a batch, in one keyspace. It must not outlive the batch.
class COPPICE_EXPORT BatchScope : public Changes {
 private:
  friend class WriteBatch;

  COPPICE_HIDDEN BatchScope(WriteBatch& batch, Keyspace keyspace);

  WriteBatch* batch_;
  Keyspace keyspace_;
};

}  // namespace coppice

#endif  // COPPICE_WRITE_BATCH_H_
