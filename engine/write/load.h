#ifndef COPPICE_ENGINE_WRITE_LOAD_H_
#define COPPICE_ENGINE_WRITE_LOAD_H_

#include <cstdint>
#include <memory>
#include <string_view>

#include "absl/status/statusor.h"
#include "engine/compaction/external_sort.h"
#include "engine/store.h"

namespace coppice::engine {

// What is behind a public BulkLoader, with the same contract.
class Load {
 public:
  // `side` is the store's.
  Load(std::shared_ptr<Store> store, WriteSide& side);
  ~Load() { End(); }

  absl::Status Add(std::string_view key, std::string_view value);
  absl::Status Commit();
  uint64_t committed_keys() const { return committed_keys_; }

  const ForkGuard& fork_guard() const { return store_->fork_guard(); }

 private:
  absl::Status CheckUsable() const;
  absl::Status Ingest(const Run& run);
  // Writes the load's place in the history into its segments' footers, which
  // is not known until all of them are written.
  absl::StatusOr<RunPtr> Stamp(const Run& run, uint64_t sequence) const;
  void End();

  const std::shared_ptr<Store> store_;
  WriteSide& side_;
  std::unique_ptr<ExternalSort> sort_;  // Null once the load has ended.
  uint64_t committed_keys_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_LOAD_H_
