// Failed, torn and damaged logs and manifests.

#include "absl/strings/str_cat.h"
#include "format/base/checksum.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

class Recovery : public testing::Test {
 protected:
  using Fault = SimulatedDisk::Fault;

  Recovery() { Reopen(); }

  absl::Status TryReopen() {
    db_.reset();
    engine::Settings settings = TinySettings(*disk_);
    settings.memtable_bytes = 1 << 20;
    auto opened = engine::Access::Open("/db", settings);
    if (!opened.ok()) return opened.status();
    db_ = *std::move(opened);
    return absl::OkStatus();
  }
  Records Reopen() {
    Must(TryReopen());
    return Must(ReadAll(*db_));
  }
  void Become(std::unique_ptr<SimulatedDisk> disk) {
    db_.reset();
    disk_ = std::move(disk);
  }

  // Fails the call after `skip` that match.
  void FailOnce(std::string_view call, std::string_view part_of_path,
                Fault fault, int skip = 0) {
    disk_->before_call = [=](std::string_view name,
                             const engine::Path& path) mutable {
      const bool matches =
          name == call && path.string().find(part_of_path) != std::string::npos;
      return matches && skip-- == 0 ? fault : Fault::kNone;
    };
  }

  std::pair<engine::Path, std::string> Log(size_t index = 0) const {
    for (const auto& file : disk_->Files()) {
      if (file.first.extension() == ".log" && index-- == 0) return file;
    }
    throw std::runtime_error("no such log");
  }

  // A synced put, then an unsynced batch, then a kill. Returns the batch's
  // extent.
  std::pair<size_t, size_t> KillAfterBatch() {
    const auto used = [this] {
      return Log().second.find_last_not_of('\0') + 1;
    };
    Must(db_->Put("early", "1", {.sync = true}));
    const size_t begin = used() + 1;  // The sync mark ends in a zero.
    WriteBatch batch;
    for (const char* key : {"x", "y", "z"})
      batch.Put(key, std::string(70, 'v'));
    Must(db_->Write(batch));
    Become(disk_->AfterKill());
    return {begin, used()};
  }

  std::unique_ptr<SimulatedDisk> disk_ = std::make_unique<SimulatedDisk>();
  std::unique_ptr<DB> db_;
};

TEST_F(Recovery, WriteAfterAFailedWrite) {
  ASSERT_OK(db_->Put("before", "1"));
  WriteBatch batch;
  for (const char* key : {"x", "y"}) batch.Put(key, std::string(100, 'v'));
  FailOnce("append", ".log", Fault::kShortWrite);
  EXPECT_TRUE(absl::IsResourceExhausted(db_->Write(batch)));
  ASSERT_OK(db_->Put("after", "2", {.sync = true}));
  Become(disk_->AfterPowerCut(1));
  EXPECT_EQ(Reopen(), (Records{{"before", "1"}, {"after", "2"}}));
}

TEST_F(Recovery, RunningOutOfMemoryInAWriteStopsWritesUntilReopening) {
  ASSERT_OK(db_->Put("before", "1"));
  // The sync comes after the record is logged, and before it is applied.
  disk_->before_call = [](std::string_view call, auto&) {
    if (call == "sync") throw std::bad_alloc();
    return Fault::kNone;
  };
  EXPECT_THROW(db_->Put("logged", "2", {.sync = true}).IgnoreError(),
               std::bad_alloc);
  disk_->before_call = nullptr;
  for (const bool sync : {false, true}) {
    EXPECT_TRUE(IsError(db_->Put("after", "3", {.sync = sync}),
                        absl::StatusCode::kFailedPrecondition, "reopen"));
  }
  EXPECT_EQ(Must(ReadAll(*db_)), (Records{{"before", "1"}}));
  EXPECT_EQ(Reopen(), (Records{{"before", "1"}, {"logged", "2"}}));
}

TEST_F(Recovery, FailedLogSync) {
  const Records earlier = NumberedRecords(30);
  PutAll(*db_, earlier);
  FailOnce("sync", ".log", Fault::kIoError);
  EXPECT_TRUE(absl::IsInternal(db_->Put("failed", "", {.sync = true})));
  EXPECT_EQ(Must(ReadAll(*db_)), earlier);
  ASSERT_OK(db_->Put("later", "", {.sync = true}));
  Become(disk_->AfterPowerCut(1));
  Records found = Reopen();
  EXPECT_EQ(found.erase("later"), 1);
  EXPECT_EQ(found, earlier);
}

TEST_F(Recovery, FailedLogSyncThenKillThenPowerCut) {
  PutAll(*db_, NumberedRecords(30));
  FailOnce("sync", ".log", Fault::kIoError);
  EXPECT_FALSE(db_->Sync().ok());
  Become(disk_->AfterKill());
  EXPECT_EQ(Reopen(), NumberedRecords(30));
  ASSERT_OK(db_->Put("later", "", {.sync = true}));
  Become(disk_->AfterPowerCut(1));
  EXPECT_EQ(Reopen().size(), 31);
}

TEST_F(Recovery, BrokenManifestUpdate) {
  const Records records = NumberedRecords(300);
  ASSERT_OK(LoadAll(*db_, records));
  ASSERT_OK(db_->Put("key000001", records.at("key000001")));
  Become(disk_->AfterKill());
  const auto start = disk_->AfterKill();
  for (const auto& [call, skip] :
       {std::pair("append", 0), std::pair("sync", 0), std::pair("rename", 0),
        std::pair("sync folder", 1)}) {
    for (const Fault fault :
         {Fault::kNoSpace, Fault::kIoError, Fault::kLateError}) {
      if (skip == 1 && fault == Fault::kNoSpace) continue;
      for (const bool flush : {true, false}) {
        Become(start->AfterKill());
        Reopen();
        if (flush) ASSERT_OK(db_->Put("key000002", records.at("key000002")));
        FailOnce(call, skip == 0 ? "MANIFEST" : "db", fault, skip);
        // On a full disk it tries once more, in a way that takes less space.
        EXPECT_EQ((flush ? db_->Flush() : db_->Compact()).ok(),
                  fault == Fault::kNoSpace)
            << call;
        const auto failed = disk_->AfterKill();
        for (uint64_t seed = 0; seed < 8; ++seed) {  // With it kept, and lost.
          Become(failed->AfterPowerCut(seed));
          ASSERT_EQ(Reopen(), records);
        }
      }
    }
  }
}

TEST_F(Recovery, TornTailThenMoreWrites) {
  const auto [begin, end] = KillAfterBatch();
  const auto [path, bytes] = Log();
  const auto killed = disk_->AfterKill();
  for (size_t cut = begin; cut <= end; ++cut) {
    Become(killed->AfterKill());
    disk_->SetFile(path, bytes.substr(0, cut));
    const size_t kept = cut == end ? 4 : 1;
    ASSERT_EQ(Reopen().size(), kept) << cut;
    if (cut > begin + 4) {
      EXPECT_EQ(Must(db_->GetStats()).dropped_log_bytes,
                cut == end ? 0 : cut - begin);
    }
    ASSERT_OK(db_->Put("new", "", {.sync = true}));
    Become(disk_->AfterPowerCut(cut));
    ASSERT_EQ(Reopen().size(), kept + 1);
  }
}

TEST_F(Recovery, GarbageTail) {
  const auto [begin, end] = KillAfterBatch();
  const auto [path, bytes] = Log();
  const auto killed = disk_->AfterKill();
  const std::string whole = bytes.substr(0, end);
  Random random(uint64_t{1});
  for (const auto& [log, keys] :
       {std::pair(whole + std::string(9000, '\0'), 4),
        std::pair(whole + random.Text(9000), 4), std::pair(whole + whole, 4),
        std::pair(std::string(whole).replace(begin + 64, 64, 64, '\0'), 1)}) {
    Become(killed->AfterKill());
    disk_->SetFile(path, log);
    EXPECT_EQ(Reopen().size(), keys);
  }
}

TEST_F(Recovery, HoleInTheLog) {
  for (int i = 1; i <= 100; ++i) {
    ASSERT_OK(db_->Put(absl::StrCat("record ", i), "", {.sync = true}));
  }
  Become(disk_->AfterKill());
  const auto [path, bytes] = Log();
  for (const char* record : {"record 10", "record 100"}) {
    disk_->SetFile(path,
                   std::string(bytes).replace(bytes.find(record), 1, "R"));
    EXPECT_TRUE(
        IsError(TryReopen(), absl::StatusCode::kDataLoss, path.string()));
  }
}

TEST_F(Recovery, OlderOrNewerOfTwoLogsShortenedOrRemoved) {
  for (const char* key : {"older", "newer"}) {
    ASSERT_OK(db_->Put(key, ""));
    Reopen();
  }
  db_.reset();
  for (const auto& [path, bytes] : {Log(0), Log(1)}) {
    const size_t used = bytes.find_last_not_of('\0');
    for (size_t size = 0; size <= used + 1; ++size) {
      disk_->SetFile(path, size > used ? std::nullopt
                                       : std::optional(bytes.substr(0, size)));
      ASSERT_TRUE(
          IsError(TryReopen(), absl::StatusCode::kDataLoss, path.string()));
    }
    disk_->SetFile(path, bytes);
  }
  EXPECT_EQ(Reopen().size(), 2);
}

TEST_F(Recovery, LostManifest) {
  ASSERT_OK(LoadAll(*db_, NumberedRecords(100)));
  db_.reset();
  const std::string manifest = disk_->Files().at("/db/MANIFEST");
  for (const auto& damaged : std::vector<std::optional<std::string>>{
           "", std::string(manifest.size(), '\0'), manifest.substr(0, 50),
           std::nullopt}) {
    disk_->SetFile("/db/MANIFEST", damaged);
    const auto files = disk_->Files();
    EXPECT_TRUE(IsError(TryReopen(), absl::StatusCode::kDataLoss, "MANIFEST"));
    EXPECT_TRUE(disk_->Files() == files);
  }
}

TEST_F(Recovery, NewerFormatIsRefusedAndNothingChanges) {
  ASSERT_OK(LoadAll(*db_, NumberedRecords(10)));
  ASSERT_OK(db_->Put("logged", ""));
  Become(disk_->AfterKill());
  for (const auto& [path, bytes] : disk_->Files()) {
    std::string newer = bytes;
    newer[8] = 2;
    format::EncodeFixed(newer.data() + 20,
                        format::Checksum(newer.substr(0, 20), {}));
    disk_->SetFile(path, newer);
    disk_->SetFile("/db/000099.seg", "left by a crash");
    const auto files = disk_->Files();
    EXPECT_TRUE(
        IsError(TryReopen(), absl::StatusCode::kUnimplemented, "version 2"));
    EXPECT_TRUE(disk_->Files() == files);
    disk_->SetFile(path, bytes);
  }
}

TEST_F(Recovery, FullDiskWithMoreLogThanMemoryOpensAndFreesOrphans) {
  disk_->before_call = [](auto, const engine::Path& path) {
    return path.extension() == ".seg" ? Fault::kNoSpace : Fault::kNone;
  };
  uint64_t count = 0;
  while (db_->Put(absl::StrCat(count), Random(uint64_t{1}).Text(5000)).ok())
    ++count;
  Become(disk_->AfterKill());
  disk_->SetFile("/db/000900.seg", "left by a merge");
  disk_->before_call = [](auto, auto&) { return Fault::kNoSpace; };
  EXPECT_EQ(Reopen().size(), count);
  EXPECT_FALSE(disk_->Files().contains("/db/000900.seg"));
  disk_->before_call = nullptr;
  EXPECT_OK(db_->Put("k", ""));
  EXPECT_EQ(Reopen().size(), count + 1);
}

TEST_F(Recovery, OpensWithRoomForSegmentsButNotForTheManifest) {
  const Records records = NumberedRecords(300);
  PutAll(*db_, records);
  Become(disk_->AfterKill());
  const auto killed = disk_->AfterKill();
  for (const char* failing : {"create", "append", "sync", "rename"}) {
    SCOPED_TRACE(failing);
    Become(killed->AfterKill());
    disk_->before_call = [failing](std::string_view call, auto& path) {
      return call == failing && path.filename() == "MANIFEST.draft"
                 ? Fault::kNoSpace
                 : Fault::kNone;
    };
    db_ = Open("/db", TinySettings(*disk_));  // The log overflows its memtable.
    EXPECT_EQ(Must(ReadAll(*db_)), records);
    EXPECT_TRUE(absl::IsResourceExhausted(db_->Put("k", "")));
    disk_->before_call = nullptr;
    EXPECT_OK(db_->Put("k", "", {.sync = true}));
    Become(disk_->AfterPowerCut(1));
    EXPECT_EQ(Reopen().size(), records.size() + 1);
  }
}

TEST_F(Recovery, CloseForgivesOnlyAFullDisk) {
  // Closing seals a short log in the manifest, and flushes a long one.
  for (const auto& [count, file] :
       {std::pair(1, "MANIFEST"), std::pair(5000, ".seg")}) {
    for (const Fault fault : {Fault::kNoSpace, Fault::kIoError}) {
      PutAll(*db_, NumberedRecords(count));
      FailOnce("create", file, fault);
      EXPECT_EQ(db_->Close().ok(), fault == Fault::kNoSpace) << file;
      EXPECT_EQ(Reopen(), NumberedRecords(count));
    }
  }
}

TEST_F(Recovery, ParentsFromAnInterruptedCreationAreSyncedToo) {
  ASSERT_OK(disk_->CreateFolder("/unsynced"));
  ASSERT_OK(Open("/unsynced/db", TinySettings(*disk_))
                ->Put("k", "v", {.sync = true}));
  for (uint64_t seed = 0; seed < 10; ++seed) {
    const auto cut = disk_->AfterPowerCut(seed);
    EXPECT_EQ(Must(Open("/unsynced/db", TinySettings(*cut))->Get("k")), "v");
  }
}

TEST_F(Recovery, FullDiskStillOpensAndThenRecovers) {
  PutAll(*db_, NumberedRecords(20));
  Become(disk_->AfterKill());
  disk_->before_call = [](auto, auto&) { return Fault::kNoSpace; };
  EXPECT_EQ(Reopen().size(), 20);
  EXPECT_TRUE(absl::IsResourceExhausted(db_->Put("k", "")));
  disk_->before_call = nullptr;
  EXPECT_OK(db_->Put("k", ""));
  EXPECT_EQ(Reopen().size(), 21);
}

}  // namespace
}  // namespace coppice::test
