#ifndef COPPICE_ENGINE_STORE_BULK_LOAD_H_
#define COPPICE_ENGINE_STORE_BULK_LOAD_H_

#include <cstdint>
#include <memory>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "coppice/expiry.h"
#include "engine/builder/external_sort.h"
#include "engine/store/store.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// What is behind a public BulkLoader, with the same contract. It sorts the
// records into one run without the log or the writer's lock, and then ingests
// that run as a single write.
class BulkLoad {
 public:
  // `primary` must belong to `store`.
  BulkLoad(std::shared_ptr<Store> store, Primary& primary,
           format::KeyspaceName keyspace);
  ~BulkLoad() { End(); }

  absl::Status Add(std::string_view key, std::string_view value, Expiry expiry);
  absl::Status Commit();
  // Chooses another keyspace of the store. Nothing depends on which it is until
  // the commit.
  void Redirect(format::KeyspaceName keyspace) {
    keyspace_ = std::move(keyspace);
  }

  // These are as ExternalSort's. The load must not have ended.
  void set_on_repeat(OnRepeat on_repeat) { sort_->set_on_repeat(on_repeat); }
  absl::Status CheckRepeats();

  uint64_t committed_keys() const { return committed_keys_; }

  const ForkGuard& fork_guard() const { return store_->fork_guard(); }

 private:
  absl::Status CheckUsable() const;
  absl::Status Ingest(const Run& run);
  // Writes the load's sequence number into its segments' footers, for repair.
  // It is not known until the writer's lock is held, after they were written.
  absl::StatusOr<RunPtr> Stamp(const Run& run, uint64_t sequence) const;
  void End();

  const std::shared_ptr<Store> store_;
  Primary& primary_;
  format::KeyspaceName keyspace_;
  std::unique_ptr<ExternalSort> sort_;  // It is null once the load has ended.
  uint64_t committed_keys_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_BULK_LOAD_H_
