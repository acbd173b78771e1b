#ifndef COPPICE_ENGINE_WRITE_SUCCESSION_H_
#define COPPICE_ENGINE_WRITE_SUCCESSION_H_

#include "absl/status/status.h"
#include "engine/version/position_parts.h"

namespace coppice::engine {

// The positions before and after another store's commit, which a replica is to
// take on as it makes that commit.
struct Succession {
  // Returns Aborted unless the store is at the first.
  absl::Status CheckFollows(const PositionParts& present) const {
    return present == previous
               ? absl::OkStatus()
               : absl::AbortedError("the replica was written meanwhile");
  }

  PositionParts previous;
  PositionParts next;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_WRITE_SUCCESSION_H_
