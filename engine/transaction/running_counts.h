#ifndef COPPICE_ENGINE_TRANSACTION_RUNNING_COUNTS_H_
#define COPPICE_ENGINE_TRANSACTION_RUNNING_COUNTS_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <tuple>

#include "absl/status/statusor.h"
#include "engine/read/db_iterator.h"
#include "engine/transaction/read_set.h"
#include "engine/version/view.h"

namespace coppice::engine {

// Counts for a transaction. No index covers its own changes, so a count that is
// asked again starts from the last, and looks only at the changes made since.
// It is for one thread at a time.
class RunningCounts {
 public:
  // Records in `reads` what the result depends on. From call to call only the
  // keyspace and the overlay of `asked` may change.
  absl::StatusOr<uint64_t> Count(const PinnedView& asked,
                                 const ScanOptions& options, ReadSet& reads);

 private:
  struct Known {
    uint64_t count;
    Overlay overlay;
    uint64_t most_keys;  // As for the last count that was made in full.
  };

  // The read set keeps the patterns alive.
  std::map<std::tuple<format::KeyspaceId, std::string,
                      std::optional<std::string>, const void*, const void*>,
           Known>
      known_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_TRANSACTION_RUNNING_COUNTS_H_
