#ifndef COPPICE_ENGINE_STORE_H_
#define COPPICE_ENGINE_STORE_H_

#include <memory>
#include <shared_mutex>
#include <utility>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "coppice/stats.h"
#include "engine/read/current_view.h"
#include "engine/read/view.h"
#include "engine/recovery/follower.h"
#include "engine/settings.h"
#include "engine/write/write_side.h"

namespace coppice::engine {

// What is behind a public DB: a view for readers, kept by either a write side
// or a follower. Thread-safe.
class Store final : public Timeline {
 public:
  static absl::StatusOr<std::shared_ptr<Store>> Open(const Path& dir,
                                                     const Settings& settings);

  explicit Store(const Settings& settings) : settings_(settings) {}

  const Settings& settings() const { return settings_; }

  absl::StatusOr<Moment> Now() const override { return current_view_.Now(); }

  // FailedPrecondition if the store is read-only, closed or inherited.
  absl::StatusOr<WriteSide*> Writable();

  // Runs work on the write side that Close() has to wait for.
  absl::Status KeepOpenFor(absl::FunctionRef<absl::Status(WriteSide&)> work);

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
  std::unique_ptr<WriteSide> write_side_;
  std::unique_ptr<Follower> follower_;

  // Shared by KeepOpenFor(); Close() takes it alone.
  std::shared_mutex lifetime_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_H_
