#ifndef COPPICE_WRITE_BATCH_H_
#define COPPICE_WRITE_BATCH_H_

#include <cstddef>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "coppice/expiry.h"
#include "coppice/export.h"
#include "coppice/keyspace.h"

namespace coppice {
namespace engine {
struct Access;
struct BatchContents;
}  // namespace engine

class BatchScope;

// A list of changes that DB::Write() applies in order, all or none. It copies
// the bytes that it is given, and touches no store. It is for one thread at a
// time, though several may write it to a store at once.
//
// A key may have up to 65,535 bytes, a value 256 MiB and a batch 1 GiB. A
// change that is over a limit, or a range with from > to, is not reported when
// it is added. It makes DB::Write() refuse the whole batch with
// InvalidArgument.
class COPPICE_EXPORT WriteBatch {
 public:
  WriteBatch() noexcept;
  WriteBatch(const WriteBatch& other);
  WriteBatch& operator=(const WriteBatch& other);
  // These leave `other` empty.
  WriteBatch(WriteBatch&& other) noexcept;
  WriteBatch& operator=(WriteBatch&& other) noexcept;
  ~WriteBatch();

  // Adds a change that sets the value of `key`.
  void Put(std::string_view key, std::string_view value);

  // The same, for a key that expires. Its life starts each time that the batch
  // is written.
  void PutExpiring(std::string_view key, std::string_view value, Expiry expiry);
  // Adds a change that removes `key`, if it is there.
  void Delete(std::string_view key);

  // Adds a change that removes every key in [from, to), or from `from` on if
  // there is no `to`. It is stored as one deleted range, so writing it costs
  // the same however many keys it covers.
  void DeleteRange(std::string_view from, std::optional<std::string_view> to);
  // As DeleteRange(), for every key that starts with `prefix`. An empty prefix
  // removes all keys.
  void DeletePrefix(std::string_view prefix);

  // The calls above change the default keyspace. This returns the same calls
  // for another:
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
  friend struct engine::Access;

  std::unique_ptr<engine::BatchContents>
      contents_;  // It is null until the first change.
};

// Adds changes to a batch, in one keyspace. It must not outlive the batch. The
// contracts are WriteBatch's.
class COPPICE_EXPORT BatchScope {
 public:
  void Put(std::string_view key, std::string_view value) const;
  void PutExpiring(std::string_view key, std::string_view value,
                   Expiry expiry) const;
  void Delete(std::string_view key) const;
  void DeleteRange(std::string_view from,
                   std::optional<std::string_view> to) const;
  void DeletePrefix(std::string_view prefix) const;

 private:
  friend class WriteBatch;

  BatchScope(WriteBatch& batch, Keyspace keyspace)
      : batch_(&batch), keyspace_(std::move(keyspace)) {}

  WriteBatch* batch_;
  Keyspace keyspace_;
};

}  // namespace coppice

#endif  // COPPICE_WRITE_BATCH_H_
