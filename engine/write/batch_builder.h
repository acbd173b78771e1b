#ifndef COPPICE_ENGINE_WRITE_BATCH_BUILDER_H_
#define COPPICE_ENGINE_WRITE_BATCH_BUILDER_H_

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "engine/base/store_clock.h"
#include "format/base/deadline.h"
#include "format/base/file_header.h"
#include "format/base/keyspace_name.h"
#include "format/operation.h"

namespace coppice::engine {

// Collects and checks the changes of a WriteBatch or a transaction. The first
// one that is invalid makes the whole batch an error. It is for one thread at a
// time.
class BatchBuilder {
 public:
  // Adds a change, whose deadline may be an ExpiryCode. If memory runs out,
  // the batch is as it was.
  void Add(const format::KeyspaceName& keyspace,
           const format::Operation& change);

  // Counts a change that cannot be made.
  void Refuse(const absl::Status& error) {
    error_.Update(error);
    ++count_;
  }

  // Removes all the changes, and keeps the memory.
  void Clear();

  size_t count() const { return count_; }
  const absl::Status& status() const { return error_; }

  // Returns the operations, with the deadlines as they were given.
  std::string_view bytes() const { return operations_; }
  format::Batch batch() const {
    return {operations_, count_, features_, earliest_deadline_, {}, longest_};
  }

  // Returns the batch with each ExpiryCode turned into a deadline, or into a
  // delete if that has come. It may point into `storage`.
  format::Batch WithDeadlines(const StoreClock& clock,
                              std::string& storage) const;

  // Returns the named keyspaces that it changes.
  std::span<const format::KeyspaceName> keyspaces() const { return keyspaces_; }

 private:
  std::string operations_;
  size_t count_ = 0;
  format::Features features_ = 0;
  format::UnixMillis earliest_deadline_ = format::kNever;
  uint32_t longest_ = 0;  // The size of the longest value.
  format::KeyspaceId current_keyspace_ = format::kDefaultKeyspace;
  std::vector<format::KeyspaceName> keyspaces_;  // Sorted.
  absl::Status error_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_BATCH_BUILDER_H_
