#include "engine/io/board.h"

#include <algorithm>
#include <bit>
#include <ctime>

#include "engine/base/futex.h"
#include "engine/base/mutex.h"
#include "engine/io/pins.h"

namespace coppice::engine {
namespace {

constexpr uint32_t kHasWaiters = 1;

}  // namespace

void Board::Reset(const LogHead& head, uint64_t generation) {
  page_.layout = 0;
  for (Word& lock : page_.locks) lock.store(0);
  std::construct_at(&page_.clock);
  std::construct_at(&page_.facts);
  page_.facts.attempted_generation = generation;
  // The stamp goes on rising, for the followers that stay.
  page_.head_version += page_.generation.exchange(generation);
  WriteHead(head);
  page_.layout = kLayout;
}

void Board::DisownLocks() {
  for (uint8_t lock = 0; lock < kLocks; ++lock)
    Abandon(static_cast<Lock>(lock));
}

void Board::AnnounceGeneration(uint64_t generation) {
  uint64_t known = page_.generation;
  while (known < generation &&
         !page_.generation.compare_exchange_weak(known, generation)) {
  }
  WakeFollowers();
}

uint64_t Board::ReadHead(LogHead& head) const {
  std::array<uint64_t, kHeadWords> words;
  uint64_t version = page_.head_version;
  for (uint64_t read = ~version; read != version;
       version = page_.head_version) {
    read = version;
    for (size_t i = 0; i < kHeadWords; ++i)
      words[i] = page_.heads[read % 2][i].load(std::memory_order_acquire);
  }
  head = std::bit_cast<LogHead>(words);
  return version;
}

uint64_t Board::WriteHead(const LogHead& head) {
  const auto words = std::bit_cast<std::array<uint64_t, kHeadWords>>(head);
  const uint64_t version =
      page_.head_version.load(std::memory_order_relaxed) + 1;
  for (size_t i = 0; i < kHeadWords; ++i)
    page_.heads[version % 2][i].store(words[i], std::memory_order_release);
  page_.head_version.store(version, std::memory_order_release);
  return version;
}

// The kernel's robust mutexes know a holder by its thread id, which processes
// in two containers may have in common. So a waiter here looks now and then
// whether the holder's pin is still there.
Board::Taken Board::Take(Lock lock, Clock::time_point deadline,
                         absl::FunctionRef<bool()> is_needless) {
  constexpr int kSpins = 64;
  constexpr std::chrono::nanoseconds kLongestSleep =
      std::chrono::milliseconds(16);
  Word& word = page_.locks[lock];
  uint32_t seen = 0;
  for (int spin = 0; spin < kSpins; ++spin, seen = 0) {
    if (word.load(std::memory_order_relaxed) == 0 &&
        word.compare_exchange_strong(seen, id_ << 1))
      return Taken::kYes;
    CpuRelax();
  }
  std::chrono::nanoseconds sleep = std::chrono::milliseconds(1);
  for (uint32_t slept_on = 0;; slept_on = seen) {
    seen = word;
    const bool is_dead = seen >> 1 == kNobody ||
                         (seen != 0 && seen == slept_on && !IsAlive(seen >> 1));
    if (seen == 0 || is_dead) {
      if (word.compare_exchange_strong(seen, id_ << 1 | kHasWaiters))
        return is_dead ? Taken::kAfterDeath : Taken::kYes;
    } else if (is_needless() || (deadline != Clock::time_point::max() &&
                                 Clock::now() >= deadline)) {
      return Taken::kNo;
    } else {
      seen |= kHasWaiters;
      AwaitRelease(lock, sleep);
      sleep = std::min(2 * sleep, kLongestSleep);
    }
  }
}

void Board::AwaitRelease(Lock lock, std::chrono::nanoseconds timeout) {
  Word& word = page_.locks[lock];
  uint32_t seen = word;
  if (seen != 0 && ((seen & kHasWaiters) != 0 ||
                    word.compare_exchange_strong(seen, seen | kHasWaiters)))
    AwaitChange(word, seen | kHasWaiters, timeout);
}

Board::Taken Board::TryToTake(Lock lock) {
  uint32_t seen = page_.locks[lock];
  if ((seen != 0 && IsAlive(seen >> 1)) ||
      !page_.locks[lock].compare_exchange_strong(
          seen, id_ << 1 | (seen & kHasWaiters)))
    return Taken::kNo;
  return seen == 0 ? Taken::kYes : Taken::kAfterDeath;
}

void Board::Seize(Lock claim) {
  page_.locks[claim].store(id_ << 1 | kHasWaiters);
}

bool Board::IsHeldByAnother(Lock lock) const {
  const uint32_t holder = HolderOf(lock);
  return holder != 0 && holder != id_ && IsAlive(holder);
}

bool Board::IsAlive(uint32_t id) const {
  if (id == id_) return true;
  const std::shared_ptr<FolderHandle> folder = folder_.lock();
  return folder == nullptr ||
         folder->IsPinnedByAnother(kFirstHandlePin + id,
                                   kFirstHandlePin + id + 1);
}

void Board::HandOver(Lock lock, uint32_t to) {
  Word& word = page_.locks[lock];
  uint32_t seen = word.load(std::memory_order_relaxed);
  while (seen >> 1 == id_) {
    if (!word.compare_exchange_weak(seen, to << 1)) continue;
    if ((seen & kHasWaiters) == 0) return;
    // Those who wait for another lock may no longer need it.
    return lock == kCommit ? WakeWaiters(word, 1) : WakeWaiters(word);
  }
}

void Board::WakeFollowers() {
  timespec now = {};
  clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
  const int64_t tick = now.tv_sec << 30 | now.tv_nsec;
  if (last_wake_tick_.load(std::memory_order_relaxed) == tick) return;
  last_wake_tick_.store(tick, std::memory_order_relaxed);
  ++page_.wake_count;
  WakeWaiters(page_.wake_count);
}

void Board::AwaitWake(uint32_t count, std::chrono::nanoseconds timeout) const {
  AwaitChange(page_.wake_count, count, timeout);
}

}  // namespace coppice::engine
