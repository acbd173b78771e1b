#include "engine/base/store_clock.h"

#include <algorithm>
#include <optional>

#include "coppice/expiry.h"
#include "format/base/deadline.h"
#include "format/operation.h"

namespace coppice::engine {
namespace {

constexpr ExpiryCode kLifeFlag = uint64_t{1} << 63;

}  // namespace

format::UnixMillis StoreClock::Read() const {
  const Time time = clock_ != nullptr
                        ? clock_->Now()
                        : std::chrono::floor<std::chrono::milliseconds>(
                              std::chrono::system_clock::now());
  return std::clamp<int64_t>(time.time_since_epoch().count(), 0,
                             format::kNever - 1);
}

format::UnixMillis StoreClock::AdvanceTo(format::UnixMillis time) const {
  // Readers change it about once a millisecond, so they seldom meet.
  uint64_t latest = state_->latest;
  while (time > latest) {
    time = std::min<format::UnixMillis>(time, state_->limit);
    if (time > latest && state_->latest.compare_exchange_weak(latest, time))
      return time;
  }
  return latest & ~kStopped;
}

bool StoreClock::Rewind(format::UnixMillis from, format::UnixMillis to) {
  return state_->latest.compare_exchange_strong(from, to);
}

void StoreClock::Stop() {
  // A reader that has yet to see the next limit has read the Clock before this
  // does. So its time is no later, and it changes nothing.
  const format::UnixMillis latest =
      state_->latest.fetch_or(kStopped) & ~kStopped;
  state_->latest = kStopped | std::max(latest, std::min<format::UnixMillis>(
                                                   Read(), state_->limit));
}

void StoreClock::SetLimit(format::UnixMillis limit) {
  state_->limit = limit;
  state_->latest &= ~kStopped;
}

ExpiryCode StoreClock::CodeOf(Expiry expiry) {
  const uint64_t span = std::max<int64_t>(expiry.span_.count(), 0);
  return expiry.from_now_ && span != format::kNever ? span | kLifeFlag : span;
}

format::Operation StoreClock::Put(std::string_view key, std::string_view value,
                                  Expiry expiry) const {
  const ExpiryCode code = CodeOf(expiry);
  if (code == format::kNever) return {.key = key, .value = value};
  return ExpiringPut(key, value, code, Read());
}

format::UnixMillis DeadlineOf(ExpiryCode code, format::UnixMillis now) {
  if (code < kLifeFlag) return code;
  return std::min(now + (code - kLifeFlag), format::kNever);
}

format::Operation ExpiringPut(std::string_view key, std::string_view value,
                              ExpiryCode code, format::UnixMillis now) {
  const format::UnixMillis deadline = DeadlineOf(code, now);
  if (format::HasExpired(deadline, now))
    return format::PutOrDelete(key, std::nullopt);
  return format::PutOrDelete(key, value, deadline);
}

}  // namespace coppice::engine
