#ifndef COPPICE_ENGINE_STORE_STORE_H_
#define COPPICE_ENGINE_STORE_STORE_H_

#include <memory>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "coppice/stats.h"
#include "engine/base/settings.h"
#include "engine/recovery/secondary.h"
#include "engine/store/primary.h"
#include "engine/version/view.h"

namespace coppice::engine {

// What is behind a public DB, as DBImpl is in LevelDB. It holds the view that
// readers use, which either a Primary or a Secondary keeps up to date.
// Snapshots and bulk loads may keep it alive after it is closed. Thread-safe.
class Store final : public ViewSource {
 public:
  static absl::StatusOr<std::shared_ptr<Store>> Open(const Path& dir,
                                                     const Settings& settings);

  explicit Store(const Settings& settings) : settings_(settings) {}

  const Settings& settings() const { return settings_; }

  absl::StatusOr<PinnedView> Pin() const override {
    return current_view_.Pin();
  }

  // Returns the primary, or FailedPrecondition if the store is read-only,
  // closed or inherited across fork().
  absl::StatusOr<Primary*> Writable();

  // Runs long work on the primary. Close() waits until it has returned.
  absl::Status KeepOpenFor(absl::FunctionRef<absl::Status(Primary&)> work);

  // These have the contracts of the DB calls of the same names.
  absl::Status Checkpoint(const Path& dir);
  absl::Status Refresh();
  absl::StatusOr<Stats> GetStats() const;
  absl::Status Close();

 private:
  // Returns the open folder, or ClosedError().
  absl::StatusOr<Folder> GetFolder();

  const Settings settings_;
  CurrentView current_view_;
  // Exactly one of these is set, from opening until destruction.
  std::unique_ptr<Primary> primary_;
  std::unique_ptr<Secondary> secondary_;

  // KeepOpenFor() holds it shared, and Close() exclusively.
  SharedMutex lifetime_{LockRank::kStoreLifetime};
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_STORE_H_
