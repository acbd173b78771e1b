#ifndef COPPICE_ENGINE_STORE_BULK_LOAD_H_
#define COPPICE_ENGINE_STORE_BULK_LOAD_H_

#include <memory>
#include <optional>
#include <string_view>
#include <vector>

#include "engine/builder/load_sort.h"
#include "engine/store/load_keyspaces.h"
#include "engine/store/store.h"

namespace coppice::engine {

// What is behind a public BulkLoader, with the same contract. It sorts the
// records into runs without the log or the commit lock, and then ingests
// those as a single write.
class BulkLoad {
 public:
  // `primary` must belong to `store`.
  BulkLoad(std::shared_ptr<Store> store, Primary& primary,
           const format::KeyspaceName& own);
  ~BulkLoad() { End(); }

  // Add() takes a number that NumberOf() has returned, or LoadKeyspaces::kOwn.
  absl::StatusOr<size_t> NumberOf(std::string_view keyspace);
  absl::Status Add(size_t keyspace, std::string_view key,
                   std::string_view value, Expiry expiry);

  absl::Status SetOnRepeat(OnRepeat on_repeat);
  absl::Status Redirect(std::string_view keyspace);
  absl::Status ExtendSubstringIndex(SubstringIndex more);
  // The first, and `applied`, are for another store's load, whose deadlines
  // stay as they are.
  absl::Status AddAsItIs(size_t keyspace, const format::Operation& record);
  absl::Status Commit(const Succession* applied = nullptr);

  uint64_t committed_keys() const { return committed_keys_; }

  const ForkGuard& fork_guard() const { return store_->fork_guard(); }

 private:
  absl::Status CheckUsable() const;
  format::Operation RecordOf(std::string_view key, std::string_view value,
                             Expiry expiry);
  // Returns how much work the runs are that it has made part of the store.
  absl::StatusOr<uint64_t> WriteAndIngest(const Succession* applied);
  void End();

  const std::shared_ptr<Store> store_;
  Primary& primary_;
  LoadKeyspaces keyspaces_;
  std::unique_ptr<LoadSort> sort_;  // It is null once the load has ended.
  format::IndexedFields more_indexed_fields_ = 0;
  bool fills_default_ = false;
  // The time from which the life of the last expiring record was counted.
  std::optional<format::UnixMillis> start_of_lives_;
  uint64_t committed_keys_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_STORE_BULK_LOAD_H_
