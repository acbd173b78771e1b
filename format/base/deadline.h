#ifndef COPPICE_FORMAT_BASE_DEADLINE_H_
#define COPPICE_FORMAT_BASE_DEADLINE_H_

#include <cstdint>
#include <limits>

namespace coppice::format {

// A moment, in milliseconds since the Unix epoch.
using UnixMillis = uint64_t;

// The deadline of an entry that does not expire. A stored deadline lies between
// zero and this, exclusive, so a reader at time zero sees nothing as expired.
inline constexpr UnixMillis kNever = std::numeric_limits<int64_t>::max();

// An entry is gone from its deadline on.
constexpr bool HasExpired(UnixMillis deadline, UnixMillis now) {
  return deadline <= now;
}

constexpr bool IsStorableDeadline(UnixMillis deadline) {
  return deadline > 0 && deadline < kNever;
}

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_DEADLINE_H_
