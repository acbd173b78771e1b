#ifndef COPPICE_ENGINE_TRANSACTION_RUNNING_COUNTS_H_
#define COPPICE_ENGINE_TRANSACTION_RUNNING_COUNTS_H_

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <utility>

#include "absl/status/statusor.h"
#include "engine/read/db_iterator.h"
#include "engine/transaction/count_pieces.h"
#include "engine/transaction/read_set.h"
#include "engine/version/view.h"

namespace coppice::engine {

// Counts for a transaction. No index covers its own changes, so a count that is
// asked again starts from the last, and looks only at the changes made since.
// Counts with new bounds share the counts of pieces, once that pays. It is for
// one thread at a time.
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
    uint64_t most_keys;  // As for the last count that was made afresh.
  };
  // The counts of one keyspace with the same patterns.
  struct Series {
    std::map<std::pair<std::string, std::optional<std::string>>, Known> known;
    uint64_t blocks_read = 0;
    std::optional<CountPieces> pieces;
    Overlay noted;  // The changes that the pieces have been told of.
  };

  // Counts without regard to an earlier count with these bounds.
  static absl::StatusOr<uint64_t> CountAfresh(Series& series,
                                              const PinnedView& asked,
                                              const ScanOptions& options,
                                              ReadSet& reads);

  // The read set keeps the patterns alive.
  std::map<std::tuple<format::KeyspaceId, const void*, const void*>, Series>
      series_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_TRANSACTION_RUNNING_COUNTS_H_
