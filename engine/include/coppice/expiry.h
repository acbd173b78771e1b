#ifndef COPPICE_EXPIRY_H_
#define COPPICE_EXPIRY_H_

#include <chrono>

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
// If the clock goes back, the store's time stands still until it has caught up.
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

 private:
  friend class engine::StoreClock;
  constexpr Expiry(std::chrono::milliseconds span, bool from_now)
      : span_(span), from_now_(from_now) {}

  std::chrono::milliseconds span_ = std::chrono::milliseconds::max();
  bool from_now_ = false;  // If not, the span counts from the epoch.
};

}  // namespace coppice

#endif  // COPPICE_EXPIRY_H_
