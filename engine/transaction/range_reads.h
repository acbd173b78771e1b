#ifndef COPPICE_ENGINE_TRANSACTION_RANGE_READS_H_
#define COPPICE_ENGINE_TRANSACTION_RANGE_READS_H_

#include <cstdint>
#include <memory>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/read/db_iterator.h"
#include "engine/read/scan_coverage.h"
#include "engine/read/view_differences.h"
#include "engine/version/view.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// A read whose answer depends on keys that it does not name, and so could be
// changed by a phantom. It is for one thread at a time.
//
// It remembers the transaction's own changes as they were at the time.
// Another's write to a key that those hid does not change the answer.
class RangeRead {
 public:
  // `asked` is the view that was read, with its overlay.
  explicit RangeRead(const PinnedView& asked)
      : keyspace_(asked.keyspace()), overlay_(asked.overlay) {}
  virtual ~RangeRead() = default;

  // Returns whether the later view of `differences` gives the same answer as
  // the earlier.
  absl::StatusOr<bool> Holds(ViewDifferences& differences);

  // Returns the error of a read that has failed since it was recorded, as a
  // cursor can.
  virtual absl::Status status() const { return absl::OkStatus(); }

  // Returns a time before which expiry cannot change the answer, as of the last
  // call of Holds().
  virtual format::UnixMillis earliest_deadline() const {
    return format::kNever;
  }

 private:
  // The same, given those views as this read would see them.
  virtual absl::StatusOr<bool> HoldsBetween(const PinnedView& before,
                                            const PinnedView& after,
                                            ViewDifferences& differences) = 0;

  const format::KeyspaceId keyspace_;
  const Overlay overlay_;
};

// These record a cursor, a count that has been made, and a search for a longest
// prefix.
std::unique_ptr<RangeRead> NewScanRead(const PinnedView& asked,
                                       ScanOptions options,
                                       std::shared_ptr<ScanCoverage> coverage);
std::unique_ptr<RangeRead> NewCountRead(const PinnedView& asked,
                                        ScanOptions options, uint64_t count,
                                        uint64_t blocks_read);
std::unique_ptr<RangeRead> NewLongestPrefixRead(const PinnedView& asked,
                                                std::string_view text);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_TRANSACTION_RANGE_READS_H_
