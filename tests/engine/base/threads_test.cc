#include <atomic>
#include <deque>
#include <latch>
#include <new>
#include <thread>

#include "engine/base/shared_jobs.h"
#include "engine/base/thread_pool.h"
#include "format/segment/segment_salvager.h"
#include "tests/support/segments.h"
#include "tests/support/testing.h"

namespace coppice::engine {
namespace {

// The store's threads pass errors to each other in this way.
TEST(ThreadSanitizer, TakesNoCopyOfAStatusForARace) {
  std::optional<absl::Status> error = absl::InternalError(std::string(99, 'e'));
  std::atomic<bool> is_dropped = false;
  std::thread other([copy = *error, &is_dropped]() mutable {
    EXPECT_EQ(std::string(copy.message()).size(), 99);
    copy = absl::OkStatus();
    is_dropped.store(true, std::memory_order_relaxed);
  });
  while (!is_dropped.load(std::memory_order_relaxed)) std::this_thread::yield();
  error.reset();
  other.join();
}

TEST(ThreadPools, RunAsManyTasksAtOnceAsThereAreProcessors) {
  const auto pool = NewThreadPool(3);
  std::latch all(4);
  for (int task = 0; task < 3; ++task)
    ASSERT_TRUE(pool->RunAt(pool->Now(), [&all] { all.arrive_and_wait(); }));
  all.arrive_and_wait();
  pool->Stop();
}

TEST(ThreadPools, RunNoTaskBeforeItsTimeOrAfterStopping) {
  const auto pool = NewThreadPool(1);
  std::atomic<int> late_runs = 0;
  ASSERT_TRUE(
      pool->RunAt(pool->Now() + std::chrono::hours(1), [&] { ++late_runs; }));
  // It is due after a thread that had nothing to wait for would have ended.
  const auto time = pool->Now() + std::chrono::milliseconds(150);
  std::latch ran(1);
  ASSERT_TRUE(pool->RunAt(time, [&] {
    EXPECT_GE(pool->Now(), time);
    ran.count_down();
  }));
  ran.wait();
  pool->Stop();
  EXPECT_FALSE(pool->Share([&] { ++late_runs; }));
  EXPECT_EQ(late_runs, 0);
}

TEST(JobSharing, TheCallerAndTheThreadWorkAtOnce) {
  const auto pool = NewThreadPool(2);
  SharedJobs helper(*pool);
  std::latch both(2);
  std::array<std::thread::id, 2> workers;
  for (std::thread::id& worker : workers) {
    helper.Push([&] {
      worker = std::this_thread::get_id();
      both.arrive_and_wait();
    });
  }
  helper.FinishOldest();
  helper.FinishOldest();
  EXPECT_NE(workers[0], workers[1]);
}

TEST(JobSharing, RunningOutOfMemoryReachesTheCaller) {
  const auto pool = NewThreadPool(2);
  SharedJobs helper(*pool);
  std::latch begun(1);
  helper.Push([&] {
    begun.count_down();
    throw std::bad_alloc();
  });
  begun.wait();
  bool ran = false;
  helper.Push([&] { ran = true; });
  EXPECT_THROW(helper.FinishOldest(), std::bad_alloc);
  helper.FinishOldest();
  EXPECT_TRUE(ran);
}

TEST(JobSharing, NoJobRunsAfterCancel) {
  const auto pool = NewThreadPool(2);
  SharedJobs helper(*pool);
  for (int round = 0; round < 200; ++round) {
    std::atomic<int> begun = 0;
    std::atomic<int> ended = 0;
    for (int job = 0; job < 5; ++job) {
      helper.Push([&] {
        ++begun;
        std::this_thread::yield();
        ++ended;
      });
    }
    while (round % 2 == 0 && begun == 0) std::this_thread::yield();
    helper.Cancel();
    ASSERT_EQ(begun.load(), ended.load());
  }
}

// Runs each job as late as it may.
class LazyQueue final : public format::JobQueue {
 public:
  void Push(std::function<void()> job) override {
    jobs_.push_back(std::move(job));
  }
  void FinishOldest() override {
    jobs_.front()();
    jobs_.pop_front();
    ++finished;
  }
  void Cancel() override { jobs_.clear(); }

  int finished = 0;

 private:
  std::deque<std::function<void()>> jobs_;
};

TEST(JobSharing, ASegmentDoesNotDependOnWhoEncodedWhichBlock) {
  FOR_SEEDS(seed, 2) {
    test::Random random(seed);
    test::Entries entries;
    while (entries.size() < 6000) {
      auto& value = entries[random.Prose(2) + random.Text(4)];
      if (!random.OneIn(8))
        value = random.Prose(random.OneIn(1000) ? 2000 : random.Below(25));
    }
    entries["of a block that is too large for the pipeline"] =
        std::string(300'000, 'x');
    const format::Features features =
        seed % 2 == 0 ? format::kPackedLzwFeature
                      : format::kExpiryFeature | format::kSubstringIndexFeature;
    const auto pool = NewThreadPool(2);
    SharedJobs helper(*pool);
    LazyQueue lazy;
    const std::string file =
        test::BuildSegment(entries, {}, {}, features, &helper);
    EXPECT_TRUE(file == test::BuildSegment(entries, {}, {}, features, &lazy));
    EXPECT_GT(lazy.finished, 12);
    ASSERT_OK(
        format::VerifySegment(format::InMemorySegment(file), test::kSegmentId));

    test::Entries found;
    ASSERT_OK(
        format::SegmentSalvager(file, test::kSegmentId)
            .ReadEntries([&](const format::Block&, std::string_view key,
                             format::MaybeValue value, format::UnixMillis) {
              found[std::string(key)] = value;
              return absl::OkStatus();
            })
            .status());
    EXPECT_TRUE(found == entries);
  }
}

}  // namespace
}  // namespace coppice::engine
