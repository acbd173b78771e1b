#ifndef COPPICE_ENGINE_STORE_KEY_WRITER_H_
#define COPPICE_ENGINE_STORE_KEY_WRITER_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/expiry.h"
#include "coppice/options.h"
#include "engine/base/value_updates.h"
#include "engine/store/store.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"
#include "format/base/limits.h"
#include "format/operation.h"

namespace coppice::engine {

// The writes to one key, which a DB and a Keyspace have in common. The
// contracts are theirs.
//
// Those that depend on the key's value work out their result before they take
// the writer's lock, so a cold read holds up nobody. Under the lock they only
// ask the memtable whether the key has been written since, and work it out
// again if so. What they log is a plain put or delete.
class KeyWriter {
 public:
  // Both must outlive it.
  KeyWriter(Store& store, const format::KeyspaceName& keyspace,
            WriteOptions options)
      : store_(store), keyspace_(keyspace), sync_(options.sync) {}

  absl::Status Put(std::string_view key, std::string_view value,
                   Expiry expiry) const;
  absl::Status Delete(std::string_view key) const;
  absl::StatusOr<bool> CompareAndSwap(std::string_view key,
                                      format::MaybeValue expected,
                                      format::MaybeValue desired) const;
  absl::StatusOr<int64_t> Increment(std::string_view key, int64_t delta,
                                    Expiry if_new) const;
  absl::Status Append(std::string_view key, std::string_view suffix,
                      Expiry if_new) const;
  absl::StatusOr<bool> SetExpiry(std::string_view key, Expiry expiry) const;

 private:
  // Returns the change to make, if any. It may alter its argument, and point
  // into it.
  using Change = std::optional<format::Operation>;
  using Decide = absl::FunctionRef<absl::StatusOr<Change>(CurrentValue&)>;

  // Makes the change that `decide` returns, with no other write in between, and
  // returns whether there was one. `expiry` is any new one that it may set.
  absl::StatusOr<bool> Update(std::string_view key, Expiry expiry,
                              Decide decide) const;

  // Returns a put of `current.value`. A key that was present keeps its
  // deadline.
  format::Operation PutBack(std::string_view key, const CurrentValue& current,
                            Expiry if_new) const;

  Store& store_;
  const format::KeyspaceName& keyspace_;
  const bool sync_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_KEY_WRITER_H_
