#ifndef COPPICE_ENGINE_BASE_STORE_CLOCK_H_
#define COPPICE_ENGINE_BASE_STORE_CLOCK_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <string_view>

#include "coppice/expiry.h"
#include "format/base/deadline.h"
#include "format/operation.h"

namespace coppice::engine {

// An Expiry as one number, which can stand in a deadline's place in an encoded
// batch until that is written. It is the deadline itself, or a life with the
// top bit set.
using ExpiryCode = uint64_t;

// A store's time. It follows a Clock, but never goes back, so a key that one
// read has found expired is expired for all later ones. Thread-safe.
class StoreClock {
 public:
  // Null stands for the system's clock.
  explicit StoreClock(const Clock* clock) : clock_(clock) {}

  format::UnixMillis Now() const;

  // Returns the last result of Now(), without asking the clock.
  format::UnixMillis Latest() const { return latest_.load(); }

  // An Expiry that never comes has the code format::kNever.
  static ExpiryCode CodeOf(Expiry expiry);

  // Returns ExpiringPut() for the present time. It does not ask the clock about
  // a key that is never to expire.
  format::Operation Put(std::string_view key, std::string_view value,
                        Expiry expiry) const;

 private:
  const Clock* const clock_;
  alignas(64) mutable std::atomic<format::UnixMillis> latest_ = 0;
};

// Returns the deadline that `code` means at the time `now`.
format::UnixMillis DeadlineOf(ExpiryCode code, format::UnixMillis now);

// Returns a put with the deadline that `code` means at the time `now`, or a
// delete if that has come.
format::Operation ExpiringPut(std::string_view key, std::string_view value,
                              ExpiryCode code, format::UnixMillis now);

// Turns format::kNever into Time::max().
inline Time ToTime(format::UnixMillis time) {
  return Time(std::chrono::milliseconds(static_cast<int64_t>(time)));
}

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_STORE_CLOCK_H_
