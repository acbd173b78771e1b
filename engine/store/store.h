#ifndef COPPICE_ENGINE_STORE_STORE_H_
#define COPPICE_ENGINE_STORE_STORE_H_

#include <atomic>
#include <memory>
#include <string_view>

#include "coppice/maintenance.h"
#include "engine/catalog/follower.h"
#include "engine/read/read_source.h"
#include "engine/recovery/secondary.h"
#include "engine/store/contention_gate.h"
#include "engine/store/primary.h"
#include "engine/store/replica.h"
#include "format/base/status.h"

namespace coppice::engine {

// What is behind a public DB, as DBImpl is in LevelDB. It holds the view that
// readers use, which either a Primary or a Secondary keeps up to date.
// Snapshots and bulk loads may keep it alive after it is closed. Thread-safe.
//
// In a forked child, a read-only store passes each call on to an heir: a store
// of the same folder, which the child opens at its first call.
class Store final : public ViewSource {
 public:
  static absl::StatusOr<std::shared_ptr<Store>> Open(const Path& dir,
                                                     const Settings& settings);

  explicit Store(const Settings& settings)
      : settings_(settings), current_view_(settings_) {}

  const Settings& settings() const { return settings_; }
  const StoreClock& clock() const { return current_view_.clock(); }
  ContentionGate& contention_gate() { return contention_gate_; }
  Replica& replica() { return replica_; }

  // Returns a number that no other Store of this process has had. It is never
  // zero.
  uint64_t instance() const { return instance_; }

  absl::StatusOr<PinnedView> Pin() const override {
    if (fork_guard().inherited()) [[unlikely]] {
      COPPICE_ASSIGN_OR_RETURN(const Store* heir, Heir());
      return heir->PinOwn();
    }
    return PinOwn();
  }

  // Returns this store, or in a forked child its heir.
  absl::StatusOr<Store*> InThisProcess() {
    return fork_guard().inherited() ? Heir() : this;
  }

  // Returns the primary, once that has caught up with any other handles, or
  // FailedPrecondition if the store is read-only, closed or inherited across
  // fork().
  absl::StatusOr<Primary*> Writable();

  // Runs a long call on the primary. Close() waits until it has returned.
  absl::Status KeepOpenFor(absl::FunctionRef<absl::Status(Primary&)> work);

  absl::StatusOr<format::KeyspaceName> FindKeyspace(
      std::string_view name) const;

  // These have the contracts of the DB calls of the same names.
  absl::Status Checkpoint(const Path& dir);
  absl::StatusOr<uint64_t> Backup(const Path& dir,
                                  const ProgressCallback& progress);
  absl::Status Refresh();
  absl::StatusOr<Stats> GetStats() const;  // It must be InThisProcess().
  absl::Status Close();

  // Returns the open folder, or ClosedError().
  absl::StatusOr<Folder> GetFolder();

 private:
  absl::Status OpenToRead(const Folder& folder);
  absl::StatusOr<PinnedView> PinOwn() const {
    return follower_ != nullptr ? follower_->Pin() : current_view_.Pin();
  }
  absl::Status CloseOwn();
  absl::StatusOr<Store*> Heir() const;
  absl::StatusOr<uint64_t> StoreId();

  static inline std::atomic<uint64_t> instances = 0;

  const uint64_t instance_ = ++instances;
  const Settings settings_;
  CurrentView current_view_;
  ContentionGate contention_gate_;
  // Exactly one of these is set, from opening until destruction.
  std::unique_ptr<Primary> primary_;
  std::unique_ptr<Secondary> secondary_;
  Follower* follower_ = nullptr;  // A shared primary's.
  Replica replica_;
  // Like all that a child inherits, it is never destroyed. It may be inherited
  // in turn.
  mutable std::atomic<Store*> heir_ = nullptr;

  // KeepOpenFor() holds it shared, and Close() exclusively.
  mutable SharedMutex lifetime_{LockRank::kStoreLifetime};
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_STORE_H_
