#include <atomic>
#include <future>
#include <thread>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

class Threads : public testing::Test {
 protected:
  Threads() {
    settings_.new_thread_pool = engine::NewThreadPool;
    settings_.memtable_bytes = 32 << 10;
    settings_.options.compression = Compression::kHuffman;
  }

  SimulatedDisk disk_;
  engine::Settings settings_ = TinySettings(disk_);
};

// Each writer keeps its keys all of one generation, which only ever rises.
class Generations {
 public:
  static constexpr int kWriters = 3;
  static constexpr size_t kKeys = 12;

  static void Write(DB& db, int writer, int generation, Random& random) {
    Records records;
    for (size_t i = 0; i < kKeys; ++i) {
      records[absl::StrCat(writer, "/", i)] = absl::StrCat(generation);
    }
    if (random.OneIn(40)) return Must(LoadAll(db, records));
    WriteBatch batch;
    if (random.OneIn(5)) batch.DeletePrefix(absl::StrCat(writer, "/"));
    for (const auto& [key, value] : records) batch.Put(key, value);
    Must(db.Write(batch, {.sync = random.OneIn(4)}));
  }

  void Check(const Records& records) {
    Require(records.size() == kWriters * kKeys, "a batch is not whole");
    for (const auto& [key, value] : records) {
      Require(value == records.at(key.substr(0, 2) + "0"), "batches are mixed");
      Observe(key, value);
    }
  }

  void Observe(const std::string& key, const std::string& value) {
    int& latest = latest_[key[0] - '0'];
    Require(std::stoi(value) >= latest, "time ran backwards");
    latest = std::stoi(value);
  }

 private:
  std::array<int, kWriters> latest_ = {};
};

TEST_F(Threads, BatchesAreAtomicAndSnapshotsStable) {
  FOR_SEEDS(seed, 1) {
    const auto db = Open(absl::StrCat("/db", seed), settings_);
    std::atomic<int> writing = Generations::kWriters;
    std::atomic<int> written = 0;
    std::vector<std::function<void()>> jobs;
    for (int writer = 0; writer < Generations::kWriters; ++writer) {
      Random first(seed);
      Generations::Write(*db, writer, 0, first);
      jobs.emplace_back([&, writer] {
        const std::shared_ptr<void> done(nullptr, [&](void*) { --writing; });
        Random random(seed * 10 + writer);
        for (int i = 1; i <= 1500; ++i, ++written)
          Generations::Write(*db, writer, i, random);
      });
    }
    for (const bool reverse : {false, true}) {
      jobs.emplace_back([&, reverse] {
        const Query query = {.key = Must(Pattern::Regex("\\d/\\d+")),
                             .reverse = reverse};
        for (Generations seen; writing > 0;) {
          const Snapshot snapshot = db->GetSnapshot();
          const Records then = Must(ReadAll(snapshot, query));
          seen.Check(then);
          seen.Check(Must(ReadAll(*db, query)));
          for (const auto& [key, value] : then) {
            seen.Observe(key, Must(db->Get(key)).value());
            Require(Must(snapshot.Get(key)) == value, "a snapshot changed");
          }
        }
      });
    }
    jobs.emplace_back([&] {
      for (int round = 0; writing > 0; ++round) {
        Must(round % 3 == 0   ? db->Flush()
             : round % 3 == 1 ? db->Purge()
                              : db->Compact());
        const std::string copy = absl::StrCat("/copy", seed, "-", round);
        Must(db->Checkpoint(copy));
        Generations().Check(Must(ReadAll(*Open(copy, settings_))));
        Must(db->GetStats());
        // It lets the writers get on for a while between rounds.
        for (const int until = written + 150; writing > 0 && written < until;)
          std::this_thread::yield();
      }
    });
    ASSERT_NO_THROW(RunTogether(jobs));
    EXPECT_EQ(Must(db->Get("2/7")), "1500");
  }
}

TEST_F(Threads, CompareAndSwapLosesNoIncrement) {
  const auto db = Open("/db", settings_);
  ASSERT_OK(db->Put("counter", "0"));
  RunTogether({4, [&db] {
                 for (int done = 0; done < 500;) {
                   const std::string value = Must(db->Get("counter")).value();
                   const std::string next =
                       std::to_string(std::stoi(value) + 1);
                   if (Must(db->CompareAndSwap("counter", value, next))) ++done;
                 }
               }});
  EXPECT_EQ(Must(db->Get("counter")), "2000");
}

TEST_F(Threads, SyncedWritersShareSyncsAndReadersDoNotWait) {
  constexpr int kWriters = 8;
  std::atomic<int> syncs = 0;
  std::atomic<int> started = 0;
  std::atomic<bool> armed = false;
  std::atomic<int> appends = 0;
  std::promise<void> read_done;
  disk_.before_call = [&](std::string_view call, const engine::Path&) {
    if (armed && call == "append") ++appends;
    if (armed && call == "sync" && ++syncs == 1) read_done.get_future().wait();
    return SimulatedDisk::Fault::kNone;
  };
  const auto db = Open("/db", settings_);
  ASSERT_OK(db->Put("early", ""));
  armed = true;
  std::vector<std::function<void()>> jobs(kWriters, [&] {
    Must(db->Put(absl::StrCat(++started), "", {.sync = true}));
  });
  jobs.emplace_back([&] {
    while (syncs == 0 || appends < kWriters) std::this_thread::yield();
    EXPECT_EQ(KeysOf(*db), Keys{"early"});
    read_done.set_value();
  });
  RunTogether(jobs);
  EXPECT_EQ(syncs, 2);
  EXPECT_EQ(Must(db->Count()), kWriters + 1);
}

TEST_F(Threads, ClosingWhileOthersWorkKeepsWhatWasAcknowledged) {
  FOR_SEEDS(seed, 10) {
    const std::string dir = absl::StrCat("/db", seed);
    const auto db = Open(dir, settings_);
    std::atomic<uint64_t> acknowledged = 0;
    const auto until_closed = [](const std::function<absl::Status()>& call) {
      return [call] {
        absl::Status status;
        while (status.ok()) status = call();
        Require(absl::IsFailedPrecondition(status), status.ToString());
      };
    };
    const auto close = [&] {
      while (acknowledged < seed % 10 * 20) std::this_thread::yield();
      Must(db->Close());
    };
    RunTogether(
        {until_closed([&] {
           absl::Status put =
               db->Put(absl::StrCat("put", acknowledged.load()), "");
           if (put.ok()) ++acknowledged;
           return put;
         }),
         until_closed([&] { return db->Compact(); }),
         until_closed([&] { return db->Purge(); }),
         until_closed([&] { return LoadAll(*db, NumberedRecords(100)); }),
         until_closed([&] { return db->Count().status(); }), close, close});
    EXPECT_EQ(Must(Open(dir, settings_)->Count({.prefix = "put"})),
              acknowledged);
  }
}

TEST_F(Threads, BackgroundWorkRecoversFromAFullDisk) {
  std::atomic<bool> full = true;
  disk_.before_call = [&](std::string_view, const engine::Path& path) {
    return full && path.extension() == ".seg" ? SimulatedDisk::Fault::kNoSpace
                                              : SimulatedDisk::Fault::kNone;
  };
  const auto db = Open("/db", settings_);
  uint64_t count = 0;
  while (db->Put(absl::StrCat(count), "value").ok()) ASSERT_LT(++count, 10'000);
  while (Must(db->GetStats()).background_status.ok()) std::this_thread::yield();
  full = false;
  while (Must(db->GetStats()).background_busy) std::this_thread::yield();
  EXPECT_OK(Must(db->GetStats()).background_status);
  EXPECT_EQ(Must(db->GetStats()).runs.size(), 1);
  EXPECT_OK(db->Put("more", ""));
  EXPECT_EQ(Must(db->Count()), count + 1);
}

// Cursors remember dead ranges while keys within them are being put again.
TEST_F(Threads, EveryJobOfAQueueIsTakenOnce) {
  constexpr int kJobs = 6000;
  const auto db = Open("/db", settings_);
  std::atomic<bool> all_put = false;
  std::atomic<int> taken = 0;
  const auto take_jobs = [&](bool reverse) {
    for (bool last_look = false; !last_look;) {
      last_look = all_put;
      for (Cursor head = db->Scan({.reverse = reverse}); head.Valid();
           head = db->Scan({.reverse = reverse})) {
        if (Must(db->CompareAndSwap(head.key(), head.value(), std::nullopt)))
          ++taken;
      }
    }
  };
  const auto put_jobs = [&] {
    const absl::Cleanup done = [&all_put] { all_put = true; };
    Random random(uint64_t{1});
    for (int job = 0; job < kJobs;) {
      const std::string key =
          std::to_string(10'000 + job / 4 + random.Below(300));
      if (Must(db->CompareAndSwap(key, std::nullopt, std::to_string(job))))
        ++job;
    }
  };
  RunTogether({put_jobs, [&] { take_jobs(false); }, [&] { take_jobs(true); }});
  EXPECT_EQ(taken, kJobs);
}

}  // namespace
}  // namespace coppice::test
