#ifndef COPPICE_ENGINE_STORE_REPLICA_H_
#define COPPICE_ENGINE_STORE_REPLICA_H_

#include <cstdint>
#include <memory>

#include "absl/status/status.h"
#include "coppice/feed.h"
#include "engine/base/mutex.h"
#include "engine/write/succession.h"

namespace coppice::engine {

class BulkLoad;
class Store;

// Does DB::Apply(). Each commit takes the way that it took in its source, with
// a check of the position where a transaction's reads would be checked. So the
// position moves in the same log record or manifest as the changes.
// Thread-safe.
class Replica {
 public:
  Replica();
  ~Replica();

  absl::Status Apply(const std::shared_ptr<Store>& store, const Commit& commit,
                     bool sync) ABSL_LOCKS_EXCLUDED(mutex_);
  // Drops the parts of a load that has yet to get its last. They keep the store
  // alive.
  void AbandonLoad() ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  absl::Status ApplyPartOfLoad(const std::shared_ptr<Store>& store,
                               const Commit& commit, const Succession& step)
      ABSL_LOCKS_EXCLUDED(mutex_);

  Mutex mutex_{LockRank::kReplica};
  std::unique_ptr<BulkLoad> load_ ABSL_GUARDED_BY(mutex_);
  Position load_position_ ABSL_GUARDED_BY(mutex_);
  uint64_t next_part_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_REPLICA_H_
