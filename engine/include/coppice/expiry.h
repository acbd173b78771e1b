#ifndef COPPICE_EXPIRY_H_
#define COPPICE_EXPIRY_H_

#include <chrono>
#include <concepts>
#include <utility>

namespace coppice {

namespace engine {
class StoreClock;
}  // namespace engine

// A moment, in milliseconds since the Unix epoch.
using Time = std::chrono::sys_time<std::chrono::milliseconds>;

// Tells a store the time; see Options::clock. Now() is called from any thread,
// the store's own included, and perhaps with locks held. So it should be quick,
// and must neither throw nor call the store.
//
// If the clock goes back, what has expired stays so, and new lives follow it.
class Clock {
 public:
  virtual ~Clock() = default;
  virtual Time Now() const = 0;
};

// When a key is to vanish. The default is never. From its deadline on, a key is
// absent to every read, and a deadline that has already come makes a write a
// delete.
class Expiry {
 public:
  constexpr Expiry() = default;

  // The life starts at the call that writes the key. For a WriteBatch that is
  // DB::Write(). One that would end past Time::max() never ends.
  static constexpr Expiry After(std::chrono::milliseconds life) {
    return {life, true};
  }
  // Time::max() stands for never, and a time before 1970 has always come.
  static constexpr Expiry At(Time deadline) {
    return {deadline.time_since_epoch(), false};
  }

  // These take a coarser unit, such as seconds. They saturate where the usual
  // conversion to milliseconds would overflow.
  template <typename Rep, typename Period>
    requires std::convertible_to<std::chrono::duration<Rep, Period>,
                                 std::chrono::milliseconds>
  static constexpr Expiry After(std::chrono::duration<Rep, Period> life) {
    return {Saturated(life), true};
  }
  template <std::convertible_to<std::chrono::milliseconds> Duration>
  static constexpr Expiry At(std::chrono::sys_time<Duration> deadline) {
    return {Saturated(deadline.time_since_epoch()), false};
  }

 private:
  friend class engine::StoreClock;
  constexpr Expiry(std::chrono::milliseconds span, bool from_now)
      : span_(span), from_now_(from_now) {}

  // Every span up to zero has the same effect.
  template <typename Rep, typename Period>
  static constexpr std::chrono::milliseconds Saturated(
      std::chrono::duration<Rep, Period> span) {
    using std::chrono::milliseconds;
    constexpr milliseconds kUnit = std::chrono::duration<Rep, Period>(1);
    if (span.count() <= 0) return {};
    if (std::cmp_greater(span.count(), milliseconds::max() / kUnit))
      return milliseconds::max();
    return span;
  }

  std::chrono::milliseconds span_ = std::chrono::milliseconds::max();
  bool from_now_ = false;  // If not, the span counts from the epoch.
};

}  // namespace coppice

#endif  // COPPICE_EXPIRY_H_
