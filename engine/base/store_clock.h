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

// A store's time, by which keys expire. It follows a Clock forward but not
// back, so a key that one read has found expired is expired for all later ones.
// New deadlines are worked out from the Clock itself. Thread-safe.
class StoreClock {
 public:
  // It takes no lock, so that processes can have it in common.
  struct State {
    std::atomic<uint64_t> latest = 0;  // The top bit says that it is stopped.
    std::atomic<format::UnixMillis> limit = format::kNever;
  };

  // Null stands for the system's clock.
  explicit StoreClock(const Clock* clock) : clock_(clock) {}

  // From now on it keeps the time there. No other thread may be using it.
  void ShareThrough(State& state) { state_ = &state; }

  // Returns what the Clock says.
  format::UnixMillis Read() const;

  // Moves the store's time up to the Clock's, and returns it.
  format::UnixMillis Now() const { return AdvanceTo(Read()); }
  // The same, for a time that the store's files give.
  format::UnixMillis AdvanceTo(format::UnixMillis time) const;

  // Returns the store's time, without asking the Clock.
  format::UnixMillis Latest() const { return state_->latest & ~kStopped; }

  // Sets the store's time back, unless it is no longer `from`, and returns
  // whether it did. Keys with deadlines in between are then live again.
  bool Rewind(format::UnixMillis from, format::UnixMillis to);

  // The first brings the time up to date, and stops it. The second lets it go
  // on, up to `limit`, which may be format::kNever. They need the commit lock.
  void Stop();
  void SetLimit(format::UnixMillis limit);
  bool is_held_back() const {
    return (state_->latest & kStopped) != 0 || state_->limit != format::kNever;
  }

  // An Expiry that never comes has the code format::kNever.
  static ExpiryCode CodeOf(Expiry expiry);

  // Returns ExpiringPut() for what the Clock says. It does not ask about a key
  // that is never to expire.
  format::Operation Put(std::string_view key, std::string_view value,
                        Expiry expiry) const;

 private:
  static constexpr uint64_t kStopped = uint64_t{1} << 63;

  const Clock* const clock_;
  State* state_ = &own_state_;
  alignas(64) State own_state_;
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
