#ifndef COPPICE_ENGINE_STORE_KEYSPACE_HANDLE_H_
#define COPPICE_ENGINE_STORE_KEYSPACE_HANDLE_H_

#include <memory>
#include <optional>
#include <string_view>
#include <utility>

#include "engine/base/value_updates.h"
#include "engine/store/store.h"

namespace coppice::engine {

// What is behind a public Writer: one keyspace of a store. Thread-safe.
class KeyspaceHandle final : public ViewSource {
 public:
  KeyspaceHandle(std::shared_ptr<Store> store, format::KeyspaceName name)
      : store_(std::move(store)), name_(std::move(name)) {}

  const std::shared_ptr<Store>& store() const { return store_; }
  const format::KeyspaceName& name() const { return name_; }

  absl::StatusOr<PinnedView> Pin() const override;
  bool SurvivesFork() const override {
    return store_->settings().options.read_only;
  }

  // Puts the value, or deletes the key if there is none.
  absl::Status Write(std::string_view key, format::MaybeValue value,
                     Expiry expiry, WriteOptions options) const;

  // Makes the change that `decide` returns, with no other write in between, and
  // returns whether there was one. `decide` may alter its argument, and point
  // into it. `expiry` is any new one that it may set. Of a value over
  // `most_read_bytes`, it is given only the size.
  //
  // It decides before it takes the commit lock, so a cold read holds up
  // nobody. Under the lock it only asks the memtable whether the key has been
  // written since, and decides again if so.
  using Decision = absl::StatusOr<std::optional<format::Operation>>;
  absl::StatusOr<bool> Update(
      std::string_view key, Expiry expiry, WriteOptions options,
      absl::FunctionRef<Decision(CurrentValue&)> decide,
      uint64_t most_read_bytes = format::kMaxValueBytes) const;

 private:
  const std::shared_ptr<Store> store_;
  const format::KeyspaceName name_;
};

// Returns the error for using a keyspace with a DB that did not open it.
inline absl::Status ForeignKeyspaceError() {
  return absl::InvalidArgumentError("a keyspace was opened through another DB");
}

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_KEYSPACE_HANDLE_H_
