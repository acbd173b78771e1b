#ifndef COPPICE_ENGINE_STORE_STORE_H_
#define COPPICE_ENGINE_STORE_STORE_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "coppice/maintenance.h"
#include "coppice/stats.h"
#include "engine/base/settings.h"
#include "engine/base/store_clock.h"
#include "engine/read/read_source.h"
#include "engine/recovery/secondary.h"
#include "engine/store/contention_gate.h"
#include "engine/store/primary.h"
#include "engine/version/current_view.h"
#include "engine/version/view.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// What is behind a public DB, as DBImpl is in LevelDB. It holds the view that
// readers use, which either a Primary or a Secondary keeps up to date.
// Snapshots and bulk loads may keep it alive after it is closed. Thread-safe.
class Store final : public ViewSource {
 public:
  static absl::StatusOr<std::shared_ptr<Store>> Open(const Path& dir,
                                                     const Settings& settings);

  explicit Store(const Settings& settings)
      : settings_(settings), current_view_(settings_) {}

  const Settings& settings() const { return settings_; }
  const StoreClock& clock() const { return current_view_.clock(); }
  ContentionGate& contention_gate() { return contention_gate_; }

  // Returns a number that no other Store of this process has had. It is never
  // zero.
  uint64_t instance() const { return instance_; }

  absl::StatusOr<PinnedView> Pin() const override {
    return current_view_.Pin();
  }

  // Returns the primary, or FailedPrecondition if the store is read-only,
  // closed or inherited across fork().
  absl::StatusOr<Primary*> Writable();

  // Runs long work on the primary. Close() waits until it has returned.
  absl::Status KeepOpenFor(absl::FunctionRef<absl::Status(Primary&)> work);

  // These have the contracts of the DB calls of the same names.
  absl::StatusOr<format::KeyspaceName> OpenKeyspace(std::string_view name,
                                                    bool create_if_missing);
  absl::Status DropKeyspace(std::string_view name);
  absl::StatusOr<std::vector<std::string>> ListKeyspaces() const;
  absl::Status Checkpoint(const Path& dir);
  absl::StatusOr<uint64_t> Backup(const Path& dir,
                                  const ProgressCallback& progress);
  absl::Status Refresh();
  absl::StatusOr<Stats> GetStats() const;
  absl::Status Close();

 private:
  // Returns the open folder, or ClosedError().
  absl::StatusOr<Folder> GetFolder();
  uint64_t StoreId();

  static inline std::atomic<uint64_t> instances = 0;

  const uint64_t instance_ = ++instances;
  const Settings settings_;
  CurrentView current_view_;
  ContentionGate contention_gate_;
  // Exactly one of these is set, from opening until destruction.
  std::unique_ptr<Primary> primary_;
  std::unique_ptr<Secondary> secondary_;

  // KeepOpenFor() holds it shared, and Close() exclusively.
  SharedMutex lifetime_{LockRank::kStoreLifetime};
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_STORE_H_
