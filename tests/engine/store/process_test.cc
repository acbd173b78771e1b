// The real file system, and other processes.

#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <unistd.h>

#include <atomic>
#include <csignal>
#include <thread>

#include "absl/strings/str_cat.h"
#include "tests/support/child_process.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

// Batch n sets "count" to n, adds "entry<n>" and deletes the one 50 before.
absl::Status WriteNumberedBatch(DB& db, uint64_t number) {
  WriteBatch batch;
  batch.Put(absl::StrCat("entry", number), std::string(number % 700, 'e'));
  batch.Put("count", absl::StrCat(number));
  if (number > 50) batch.Delete(absl::StrCat("entry", number - 50));
  return db.Write(batch, {.sync = number % 200 == 0});
}

// Throws unless the store is exactly as after some batch.
uint64_t LastNumberedBatch(const Reader& reader) {
  const Records found = Must(ReadAll(reader));
  if (found.empty()) return 0;
  const uint64_t last = std::stoull(found.at("count"));
  Records expected = {{"count", absl::StrCat(last)}};
  for (uint64_t number = last; number > 0 && number + 50 > last; --number) {
    expected[absl::StrCat("entry", number)] = std::string(number % 700, 'e');
  }
  Require(found == expected, "not a consistent moment");
  return last;
}

class Process : public testing::Test {
 protected:
  ~Process() override { munmap(&acknowledged_, sizeof(acknowledged_)); }

  // Writes until it is killed, or for a minute.
  pid_t SpawnWriter() {
    return Spawn([this] {
      alarm(60);
      engine::Settings settings = TinySettings();
      settings.new_thread_pool = engine::NewThreadPool;
      settings.memtable_bytes = 100 << 10;
      const auto db = Open(dir_, settings);
      for (uint64_t number = LastNumberedBatch(*db) + 1;; ++number) {
        Must(WriteNumberedBatch(*db, number));
        acknowledged_ = number;
        if (number % 1500 == 0) Must(db->Compact());
      }
      return 0;
    });
  }

  void AwaitAcknowledged(uint64_t number) {
    for (int waited = 0; acknowledged_ < number; ++waited) {
      Require(waited < 300'000, "the writer is stuck");
      std::this_thread::sleep_for(std::chrono::microseconds(100));
    }
  }

  // Runs `work` in a child that has a small file system at `dir_`.
  void WithOwnFileSystem(const std::function<void()>& work) {
    if (!MayMountTmpfs())
      GTEST_SKIP() << "this machine lets this user mount no file system";
    std::filesystem::create_directory(dir_);
    RunInChild([&] {
      ASSERT_TRUE(MountTmpfs(dir_, "size=6m"));
      work();
    });
  }

  TempFolder folder_;
  const std::filesystem::path dir_ = folder_ / "db";
  std::atomic<uint64_t>& acknowledged_ =
      *new (mmap(nullptr, sizeof(uint64_t), PROT_READ | PROT_WRITE,
                 MAP_SHARED | MAP_ANONYMOUS, -1, 0)) std::atomic<uint64_t>(0);
};

TEST_F(Process, KilledWriterLosesNothingAcknowledged) {
  FOR_SEEDS(seed, 20) {
    const uint64_t target = acknowledged_ + 1 + Random(seed).Below(1200);
    const pid_t writer = SpawnWriter();
    AwaitAcknowledged(target);
    kill(writer, SIGKILL);
    ASSERT_EQ(Await(writer), 128 + SIGKILL);
    ASSERT_OK(Verify(dir_));
    const uint64_t last =
        LastNumberedBatch(*Must(DB::Open(dir_, {.read_only = true})));
    ASSERT_TRUE(last == acknowledged_ || last == acknowledged_ + 1);
  }
}

TEST_F(Process, KilledWriterOfALargeMappedLog) {
  const Records records = NumberedRecords(150'000);
  ASSERT_EQ(Await(Spawn([&] {
              const auto db = Must(DB::Open(dir_));
              size_t count = 0;
              for (const auto& [key, value] : records) {
                Must(db->Put(key, value, {.sync = ++count % 60'000 == 0}));
              }
              return raise(SIGKILL);
            })),
            128 + SIGKILL);
  // With too little memory to hold the log.
  EXPECT_TRUE(Must(ReadAll(*Must(
                  DB::Open(dir_, {.memory_budget = 4 << 20})))) == records);
}

TEST_F(Process, ReaderBesideAWriter) {
  const pid_t writer = SpawnWriter();
  AwaitAcknowledged(1);
  EXPECT_NO_THROW({
    const auto follower = Must(DB::Open(dir_, {.read_only = true}));
    for (int round = 0; round < 150 || acknowledged_ < 4000; ++round) {
      const uint64_t before = acknowledged_;
      const uint64_t held = LastNumberedBatch(*follower);
      const Snapshot snapshot = follower->GetSnapshot();
      Must(follower->Refresh());
      Require(LastNumberedBatch(*follower) >= before, "Refresh fell short");
      Require(LastNumberedBatch(snapshot) == held, "a snapshot moved");
      Require(LastNumberedBatch(*Must(DB::Open(dir_, {.read_only = true}))) >=
                  before,
              "opening fell short");
      if (round % 10 == 0) Must(Verify(dir_));
      if (round % 50 == 0) {
        const auto copy = folder_ / absl::StrCat("copy", round);
        Must(follower->Checkpoint(copy));
        Require(LastNumberedBatch(*Must(DB::Open(copy))) ==
                    LastNumberedBatch(*follower),
                "the checkpoint differs");
      }
      Require(round < 100'000, "the writer is stuck");
    }
  });
  kill(writer, SIGKILL);
  EXPECT_EQ(Await(writer), 128 + SIGKILL);
}

TEST_F(Process, SecondOpen) {
  const auto db = Must(DB::Open(dir_));
  std::filesystem::create_directory_symlink(dir_, folder_ / "link");
  EXPECT_TRUE(IsError(DB::Open(dir_).status(), absl::StatusCode::kUnavailable,
                      "locked"));
  EXPECT_TRUE(absl::IsUnavailable(DB::Open(folder_ / "link").status()));
  EXPECT_TRUE(absl::IsUnavailable(Destroy(dir_)));
  EXPECT_EQ(Await(Spawn([&] {
              return absl::IsUnavailable(DB::Open(dir_).status()) ? 0 : 1;
            })),
            0);
  EXPECT_OK(db->Put("k", "v"));
}

TEST_F(Process, ChildrenDoNotKeepTheLock) {
  auto db = Must(DB::Open(dir_));
  ASSERT_OK(db->Put("k", "v"));
  const pid_t program =
      Spawn([] { return execlp("sleep", "sleep", "60", nullptr); });
  const pid_t copy = Spawn([] { return static_cast<int>(sleep(60)); });
  db.reset();
  EXPECT_OK(DB::Open(dir_).status());
  for (const pid_t child : {program, copy}) {
    kill(child, SIGKILL);
    Await(child);
  }
}

TEST_F(Process, ForkedChildDoesNotKeepADeadParentsLock) {
  ASSERT_EQ(Await(Spawn([this] {
              const auto db = Must(DB::Open(dir_));
              Spawn([this] {
                acknowledged_ = getpid();
                return static_cast<int>(sleep(60));
              });
              return raise(SIGKILL);
            })),
            128 + SIGKILL);
  AwaitAcknowledged(1);
  EXPECT_OK(DB::Open(dir_).status());
  kill(static_cast<pid_t>(acknowledged_), SIGKILL);
}

TEST_F(Process, ReaderNoticesThatTheFolderWasReplaced) {
  const auto load = [this](const char* value) {
    Must(LoadAll(*Must(DB::Open(dir_)), {{"k", value}}));
  };
  load("first");
  ASSERT_OK(Must(DB::Open(dir_))->Checkpoint(folder_ / "backup"));
  load("before");
  const auto reader = Must(DB::Open(dir_, {.read_only = true}));
  ASSERT_OK(Destroy(dir_));
  std::filesystem::rename(folder_ / "backup", dir_);
  load("after!");

  ASSERT_OK(reader->Checkpoint(folder_ / "old"));
  EXPECT_EQ(Must(Must(DB::Open(folder_ / "old"))->Get("k")), "before");
  ASSERT_OK(reader->Refresh());
  EXPECT_EQ(Must(reader->Get("k")), "after!");
}

TEST_F(Process, InheritedHandlesAreRefusedAndHarmless) {
  auto db = Must(DB::Open(dir_));
  ASSERT_OK(db->Put("parent", "1"));
  auto handles = std::make_unique<std::tuple<Cursor, Snapshot, BulkLoader>>(
      db->Scan(), db->GetSnapshot(), Must(db->NewBulkLoader()));
  EXPECT_EQ(Await(Spawn([&] {
              auto& [cursor, snapshot, loader] = *handles;
              for (const absl::Status& status :
                   {db->Put("child", ""), db->Get("parent").status(),
                    db->Flush(), db->GetSnapshot().Count().status(),
                    cursor.status(), snapshot.Get("parent").status(),
                    loader.Add("child", ""), loader.Commit(), db->Close()}) {
                Require(absl::IsFailedPrecondition(status), status.ToString());
              }
              Require(!cursor.Valid(), "the cursor is valid");
              handles.reset();
              db.reset();
              return 0;
            })),
            0);
  EXPECT_TRUE(absl::IsUnavailable(DB::Open(dir_).status()));
  ASSERT_OK(db->Put("again", "2"));
  ASSERT_OK(db->Close());
  EXPECT_EQ(KeysOf(*Must(DB::Open(dir_))), (Keys{"again", "parent"}));
}

TEST_F(Process, SomebodyElsesFolder) {
  for (const Keys& names :
       {Keys{"notes.txt"}, Keys{"MANIFEST"},
        Keys{"MANIFEST", "000001.log", "000002.seg", "LOCK"}}) {
    std::filesystem::remove_all(dir_);
    std::filesystem::create_directory(dir_);
    for (const std::string& name : names)
      WriteFile(dir_ / name, "somebody else's " + name);
    const Records files = ReadFolder(dir_);
    for (const absl::Status& status :
         {DB::Open(dir_).status(), DB::Open(dir_, {.read_only = true}).status(),
          Verify(dir_), Repair(dir_).status(), Destroy(dir_)}) {
      EXPECT_TRUE(IsError(status, absl::StatusCode::kFailedPrecondition,
                          "not a Coppice"));
    }
    EXPECT_EQ(ReadFolder(dir_), files);
  }
}

TEST_F(Process, FewDescriptors) {
  EXPECT_EQ(Await(Spawn([this] {
              const rlimit limit = {32, 32};
              Require(setrlimit(RLIMIT_NOFILE, &limit) == 0, "setrlimit");
              engine::Settings settings = TinySettings();
              settings.segment_raw_bytes = 400;
              const auto db = Open(dir_, settings);
              Must(LoadAll(*db, NumberedRecords(2500)));
              Require(Must(db->GetStats()).runs[0].segments > 200,
                      "too few segments");
              PutAll(*db, NumberedRecords(300, 2));
              Must(db->Compact());
              Must(Verify(dir_));
              return Must(db->Count({.key = Must(Pattern::Glob("*7"))})) == 250
                         ? 0
                         : 1;
            })),
            0);
}

TEST_F(Process, ReallyFullFileSystem) {
  WithOwnFileSystem([this] {
    const auto dir = dir_ / "store";
    WriteFile(dir_ / "ballast", std::string(3 << 20, 'b'));
    auto db = Must(DB::Open(dir));
    Random random(uint64_t{1});
    Records written;
    absl::Status put;
    while (put.ok()) {
      const std::string key = random.Text(12);
      const std::string value = random.Text(random.OneIn(50) ? 40'000 : 200);
      put = db->Put(key, value);
      if (put.ok()) written[key] = value;
    }
    EXPECT_TRUE(absl::IsResourceExhausted(put)) << put;
    EXPECT_TRUE(absl::IsResourceExhausted(db->Flush()));
    EXPECT_TRUE(
        absl::IsResourceExhausted(LoadAll(*db, NumberedRecords(50'000))));
    EXPECT_TRUE(Must(ReadAll(*db)) == written);

    std::filesystem::remove(dir_ / "ballast");
    EXPECT_OK(db->Put("again", written["again"] = "works", {.sync = true}));
    EXPECT_OK(db->Close());
    EXPECT_TRUE(Must(ReadAll(*Must(DB::Open(dir)))) == written);
  });
}

// Small budgets leave segments to drop, and large ones only logs. Either the
// log or a flush may be the first to find the disk full.
TEST_F(Process, AStoreThatHasFilledItsDiskCanBeEmptied) {
  WithOwnFileSystem([this] {
    for (const size_t budget_mib : {4, 9, 11, 16, 128}) {
      for (const bool reopen : {false, true}) {
        SCOPED_TRACE(absl::StrCat(budget_mib, " MiB, reopened: ", reopen));
        const Options options = {.memory_budget = budget_mib << 20};
        auto db = Must(DB::Open(dir_ / "store", options));
        Random random(uint64_t{1});
        const std::string noise = random.Text(20'000);
        for (const size_t size : {20'000, 0}) {
          while (db->Put(random.Text(12), noise.substr(0, size)).ok()) {
          }
        }
        if (reopen) {
          ASSERT_OK(db->Close());
          db = Must(DB::Open(dir_ / "store", options));
        }
        // A transaction that only deletes is let in, as a batch is.
        Transaction all = Must(db->Begin());
        ASSERT_OK(all.Contains("").status());
        all.DeletePrefix("");
        ASSERT_OK(all.Commit());
        ASSERT_OK(db->Compact());
        EXPECT_GT(std::filesystem::space(dir_).available, 5 << 20);
        ASSERT_OK(db->Put("again", noise));
        db.reset();
        ASSERT_OK(Destroy(dir_ / "store"));
      }
    }
  });
}

TEST_F(Process, WithNoThreadToBeHadTheCallerDoesTheWork) {
  RunInChild([this] {
    const auto db = Must(DB::Open(dir_, {.memory_budget = 4 << 20}));
    // No thread can have a stack of this size. Unlike RLIMIT_NPROC, that binds
    // root too.
    pthread_attr_t attributes;
    ASSERT_EQ(pthread_attr_init(&attributes), 0);
    ASSERT_EQ(pthread_attr_setstacksize(&attributes, size_t{1} << 47), 0);
    ASSERT_EQ(pthread_setattr_default_np(&attributes), 0);
    ASSERT_THROW(std::thread([] {}).join(), std::system_error);
    Random random(uint64_t{1});
    const std::string value = random.Prose(500);
    for (int i = 0; i < 5000; ++i) ASSERT_OK(db->Put(random.Text(8), value));
    const Stats stats = Must(db->GetStats());
    EXPECT_OK(stats.background_status);
    EXPECT_GT(stats.raw_bytes_written, 10 << 20);
    EXPECT_LT(stats.runs.size(), 8);
    EXPECT_EQ(stats.time_stalled.count(), 0);
  });
}

TEST_F(Process, ReadOnlyFileSystem) {
  WithOwnFileSystem([this] {
    Await(Spawn([this] {
      const auto db = Must(DB::Open(dir_));
      PutAll(*db, NumberedRecords(10));
      return raise(SIGKILL);
    }));
    ASSERT_EQ(
        mount(nullptr, dir_.c_str(), nullptr, MS_REMOUNT | MS_RDONLY, nullptr),
        0);
    EXPECT_EQ(Must(ReadAll(*Must(DB::Open(dir_, {.read_only = true})))),
              NumberedRecords(10));
    EXPECT_OK(Verify(dir_));
  });
}

TEST(FixedCosts, AnIdleStoreHasNoThreadAndLittleMemory) {
  constexpr int kStores = 50;
  const TempFolder folder;
  std::thread([] {}).join();  // ThreadSanitizer then starts one of its own.
  const int64_t threads = OwnCounter("status", "Threads:");
  const int64_t kibibytes = OwnCounter("status", "VmRSS:");
  std::vector<std::unique_ptr<DB>> stores;
  for (int i = 0; i < kStores; ++i) {
    stores.push_back(Must(DB::Open(folder / std::to_string(i))));
    ASSERT_OK(stores.back()->Put("k", "v"));
  }
  EXPECT_EQ(OwnCounter("status", "Threads:"), threads);
  EXPECT_LT(OwnCounter("status", "VmRSS:") - kibibytes, kStores * 512);

  // The threads that work has called up go away again.
  ASSERT_OK(stores[0]->Flush());
  Settle(*stores[0]);
  for (int waits = 0; OwnCounter("status", "Threads:") > threads; ++waits) {
    ASSERT_LT(waits, 6000);
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
}

}  // namespace
}  // namespace coppice::test
