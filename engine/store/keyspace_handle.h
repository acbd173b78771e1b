#ifndef COPPICE_ENGINE_STORE_KEYSPACE_HANDLE_H_
#define COPPICE_ENGINE_STORE_KEYSPACE_HANDLE_H_

#include <memory>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/read/read_source.h"
#include "engine/store/store.h"
#include "engine/version/view.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"

namespace coppice::engine {

// What is behind a public Keyspace. Thread-safe.
class KeyspaceHandle final : public ViewSource {
 public:
  KeyspaceHandle(std::shared_ptr<Store> store, format::KeyspaceName name)
      : store_(std::move(store)), name_(std::move(name)) {}

  const std::shared_ptr<Store>& store() const { return store_; }
  const format::KeyspaceName& name() const { return name_; }

  absl::StatusOr<PinnedView> Pin() const override {
    COPPICE_ASSIGN_OR_RETURN(PinnedView pinned, store_->Pin());
    COPPICE_RETURN_IF_ERROR(pinned.EnterIfNotDropped(name_));
    return pinned;
  }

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
