#include "engine/base/mutex.h"

#include <gtest/gtest.h>

namespace coppice::engine {
namespace {

#ifdef COPPICE_DEBUG_CHECKS

void LockBoth(LockRank first_rank, LockRank second_rank) {
  Mutex first(first_rank);
  Mutex second(second_rank);
  const MutexLock outer(first);
  const MutexLock inner(second);
}

TEST(LockOrderDeathTest, OnlyALaterRankMayBeTaken) {
  LockBoth(LockRank::kCommitQueue, LockRank::kScheduler);
  LockBoth(LockRank::kViewSlot, LockRank::kViewSlot);
  EXPECT_DEATH(LockBoth(LockRank::kScheduler, LockRank::kCommitQueue),
               "taken_in_order");
  EXPECT_DEATH(LockBoth(LockRank::kLeaf, LockRank::kLeaf), "taken_in_order");
}

#endif  // COPPICE_DEBUG_CHECKS

}  // namespace
}  // namespace coppice::engine
