#ifndef COPPICE_ENGINE_TRANSACTION_POINT_READS_H_
#define COPPICE_ENGINE_TRANSACTION_POINT_READS_H_

#include <algorithm>
#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/read/view_differences.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// The keys that a transaction has looked up. It keeps no values, since the view
// that was read still has them. It is for one thread at a time.
class PointReads {
 public:
  // What the caller learned of a key besides whether it is present.
  struct Asked {
    bool value = false;
    bool deadline = false;
  };

  // Returns its copy of the key, which lasts until the next call.
  std::string_view Add(format::KeyspaceId keyspace, std::string_view key,
                       Asked asked);

  // Notes the deadline that the key just added was found to have.
  void SetLastDeadline(format::UnixMillis deadline) {
    reads_.back().deadline = deadline;
    earliest_deadline_ = std::min(earliest_deadline_, deadline);
  }

  size_t size() const { return reads_.size(); }
  format::UnixMillis earliest_deadline() const { return earliest_deadline_; }

  // Returns whether the later view of `differences` gives all the same answers
  // as the earlier.
  absl::StatusOr<bool> Holds(ViewDifferences& differences);

 private:
  struct Read {
    format::KeyspaceId keyspace;
    Asked asked;
    format::UnixMillis deadline;  // As of the last check.
    std::string key;
  };

  // Sorts the reads, and joins those of one key.
  void Deduplicate();

  // Both set `same` to false if an answer differs. The first looks only at keys
  // that have been written, and returns false if those are too many.
  absl::StatusOr<bool> CompareWrittenKeys(std::span<Read> reads,
                                          ViewDifferences& differences,
                                          bool& same);
  absl::Status Compare(Read& read, const ViewDifferences& differences,
                       bool& same);

  std::vector<Read> reads_;
  size_t sorted_ = 0;  // How many there were after Deduplicate().
  format::UnixMillis earliest_deadline_ =
      format::kNever;  // None is before this.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_TRANSACTION_POINT_READS_H_
