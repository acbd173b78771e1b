// Appends that log only their suffix.

#include <chrono>
#include <string>

#include "engine/compaction/garbage.h"
#include "engine/store/store.h"
#include "tests/support/long_value_test.h"

namespace coppice::test {
namespace {

class Appends : public LongValueTest {
 protected:
  void Append(const std::string& key, const std::string& suffix) {
    Must(db_->Append(key, suffix));
    records_[key] += suffix;
  }
  // Leaves a list in a run, and appends to it in the memtable.
  void ExtendAFlushedList() {
    Append("list", Document(5000));
    Must(db_->Flush());
    for (int i = 0; i < 20; ++i) Append("list", random_.Text(100));
  }

  Records records_;
};

TEST_F(Appends, CostWhatTheyAdd) {
  // The lists come to several times the memtable.
  settings_.memtable_bytes = 256 << 10;
  Reopen();
  uint64_t log_bytes = 0;
  for (int i = 0; i < 8000; ++i) {
    Append(absl::StrCat("list", i % 10), random_.Text(100));
    if (i % 1000 == 999) {
      log_bytes =
          std::max(log_bytes, LoggedBatches(disk_).back().payload.size());
      while (threads_.Step()) continue;
    }
  }
  EXPECT_LT(log_bytes, 130);
  ASSERT_OK(db_->Flush());
  ASSERT_OK(db_->WaitForCompactions());
  EXPECT_LT(Must(db_->GetStats()).segment_bytes_written, 10 * 8000 * 100);
  ExpectRecords(*db_, records_);
}

TEST_F(Appends, ReadAlikeWhereverTheirPartsAre) {
  std::vector<std::pair<Snapshot, Records>> snapshots;
  for (int round = 0; round < 12; ++round) {
    for (int i = 0; i < 60; ++i) {
      Append(random_.Pick({"a", "b", "c"}),
             Document(random_.Pick({0, 1, 100, 100, 700, 9000})));
    }
    if (round == 5) Append("a", random_.Text(10 * kPiece));
    if (round == 7) Must(db_->Put("b", records_["b"] = Document(3 * kPiece)));
    snapshots.emplace_back(db_->GetSnapshot(), records_);
    if (round % 5 == 3) Must(db_->Flush());
    if (round == 6) Must(db_->Compact());
  }
  for (const auto& [snapshot, records] : snapshots)
    ExpectRecords(snapshot, records);
  snapshots.clear();
  EXPECT_OK(Verify());
  ASSERT_OK(db_->Checkpoint("/copy"));
  ExpectRecords(*OpenToRead("/copy"), records_);
  settings_.memtable_bytes = 20'000;  // The replay takes many.
  ExpectRecords(*OpenToRead(), records_);
  KillAndReopen();
  ExpectRecords(*db_, records_);
}

TEST_F(Appends, TakeTheKeyFromTheStringThatAGetFills) {
  ExtendAFlushedList();
  std::string both = "list";
  EXPECT_TRUE(Must(db_->GetInto(both, &both)));
  EXPECT_TRUE(both == records_["list"]);
}

TEST_F(Appends, KeepTheValueThatTheyExtendFromBeingDropped) {
  ExtendAFlushedList();
  // A replay with less memory would flush the appends without this.
  ASSERT_OK(db_->Put("list", "new"));
  EXPECT_TRUE(
      engine::TrimDeadSegments(Must(engine::Access::StoreOf(*db_).Pin()))
          .empty());
}

TEST_F(Appends, ExpireWithTheValueEvenIfThatIsGoneFirst) {
  ASSERT_OK(db_->PutExpiring("list", Document(5000),
                             Expiry::After(std::chrono::seconds(9))));
  ASSERT_OK(db_->Flush());
  for (int i = 0; i < 20; ++i) ASSERT_OK(db_->Append("list", Document(100)));
  clock_.Advance(std::chrono::seconds(9));
  ASSERT_OK(db_->WaitForCompactions());
  ASSERT_TRUE(Must(db_->GetStats()).runs.empty());
  ASSERT_TRUE(LoggedForms(disk_).contains(format::ValueForm::kSuffix));
  EXPECT_OK(Verify());
  clock_.Advance(-std::chrono::seconds(9));
  settings_.memtable_bytes = 1000;
  KillAndReopen();
  ExpectRecords(*db_, {});
}

TEST_F(Appends, ToADamagedValueHoldUpFlushesOnlyUntilItIsDeleted) {
  ExtendAFlushedList();
  db_.reset();
  auto [id, file] = Segments().at(0);
  const auto footer =
      Must(format::SegmentFooter::Read(format::InMemorySegment(file), id));
  ++file[footer.extent(format::kBlocksSection).end - 9];
  const engine::FileName name = {engine::FileRole::kSegment, id.number};
  disk_.SetFile("/db/" + name.ToString(), file);
  settings_.memtable_bytes = 2000;  // The replay wants to flush.
  Reopen();
  EXPECT_TRUE(IsError(db_->Flush(), Code::kDataLoss, name.ToString()));
  ASSERT_OK(db_->Delete("list"));
  ASSERT_OK(db_->Flush());
  ExpectRecords(*db_, {});
}

TEST_F(Appends, AreRepairedUpToTheFirstThatIsLost) {
  for (const bool has_manifest : {true, false}) {
    ExtendAFlushedList();
    Append("other", Document(5000));
    const LoggedBatch lost = LoggedBatches(disk_).at(12);
    Append("other", "!");
    KillAndReopen([&] {
      Damage(lost);
      if (!has_manifest) LoseBothManifests(disk_);
      EXPECT_TRUE(Repair().older_values_may_show);
    });
    records_["list"].resize(records_["list"].size() - 8 * 100);
    ExpectRecords(*db_, records_);
  }
}

TEST_F(Appends, AreNotJoinedToAnOlderValueThatHappensToFit) {
  ASSERT_OK(db_->Put("list", records_["list"] = std::string(1000, 'o')));
  ASSERT_OK(db_->Put("list", std::string(800, 'n')));
  for (int i = 0; i < 5; ++i) ASSERT_OK(db_->Append("list", Document(100)));
  KillAndReopen([&] {
    Damage(LoggedBatches(disk_).at(1));
    EXPECT_TRUE(Repair().repaired);
  });
  ExpectRecords(*db_, records_);
}

TEST_F(Appends, ToAValueThatIsLostAreLeftOutByARepair) {
  ExtendAFlushedList();
  KillAndReopen([&] {
    for (const auto& [path, file] : disk_.Files()) {
      if (path.extension() == ".seg") disk_.SetFile(path, {});
    }
    EXPECT_TRUE(Repair().repaired);
  });
  ExpectRecords(*db_, {});
}

}  // namespace
}  // namespace coppice::test
