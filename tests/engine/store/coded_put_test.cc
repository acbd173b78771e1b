// Long values that are encoded by the put, before they are logged.

#include <algorithm>
#include <string>

#include "format/logged_value.h"
#include "tests/support/long_value_test.h"

namespace coppice::test {
namespace {

class CodedPuts : public LongValueTest {
 protected:
  // Puts enough for a table to be trained and used.
  void WarmUp(const Writer& writer, const std::string& word = "") {
    for (int i = 0; i < 40; ++i) {
      std::string value;
      while (value.size() < 60'000) value += Document(300) + word;
      Must(writer.Put(absl::StrCat("first", i),
                      records_[absl::StrCat("first", i)] = value));
    }
  }
  void Put(const std::string& key, const std::string& value) {
    Must(db_->Put(key, records_[key] = value));
  }

  Records records_;
};

TEST_F(CodedPuts, ReadAlikeInTheMemtableInAReplayAndInRuns) {
  WarmUp(*db_);
  const auto follower = OpenToRead();
  for (const size_t size : {size_t{4097}, kPiece, kPiece + 1, 40 * kPiece + 7})
    Put(absl::StrCat("text", size), Document(size));
  Put("noise", random_.Text(10 * kPiece));
  Put("mixed", random_.Text(9 * kPiece) + Document(kPiece) + random_.Text(9));
  WriteBatch batch;
  for (int i = 0; i < 150; ++i) {
    const std::string key = absl::StrCat("batch", i);
    batch.Put(key, records_[key] = Document(i % 3 == 0 ? 9 : 5000 + 99 * i));
  }
  ASSERT_OK(db_->Write(batch));
  ExpectRecords(*db_, records_);
  ASSERT_OK(follower->Refresh());
  ExpectRecords(*follower, records_);
  EXPECT_OK(Verify());
  ASSERT_OK(db_->Checkpoint("/copy"));
  ExpectRecords(*OpenToRead("/copy"), records_);
  settings_.memtable_bytes = 1 << 20;  // The replay takes several.
  ExpectRecords(*OpenToRead(), records_);
  KillAndReopen();
  ExpectRecords(*db_, records_);
  EXPECT_OK(Verify());
}

TEST_F(CodedPuts, ShrinkTheLogWhicheverWayTheyAreWritten) {
  WarmUp(*db_);
  const std::string value = Document(100'000);
  const std::function<absl::Status()> writes[] = {
      [&] { return db_->Put("key", value); },
      [&] {
        return db_->PutExpiring("key", value,
                                Expiry::After(std::chrono::hours(1)));
      },
      [&] { return db_->SetExpiry("key", {}).status(); },
      [&] { return db_->CompareAndSwap("key", value, value).status(); },
      [&] {
        WriteBatch batch;
        batch.Put("key", value);
        return db_->Write(batch);
      },
      [&] {
        return db_->Transact([&](Transaction& transaction) {
          transaction.Put("key", value);
          return absl::OkStatus();
        });
      }};
  for (const auto& write : writes) {
    ASSERT_OK(write());
    EXPECT_LT(LoggedBatches(disk_).back().payload.size(), value.size() / 4);
    EXPECT_TRUE(Must(db_->Get("key")) == value);
  }
}

TEST_F(CodedPuts, AreCopiedByTheFlushWhichTrainsNoTable) {
  WarmUp(*db_);
  for (int i = 0; i < 20; ++i) Put(absl::StrCat(i), Document(50'000));
  const std::string logged = LoggedBatches(disk_).back().payload;
  ASSERT_OK(db_->Flush());
  size_t tables = 0;
  EXPECT_EQ(CodedPieces(tables).size(), records_.size());
  EXPECT_EQ(tables, 1);
  EXPECT_NE(Segments().at(0).second.find(logged.substr(100)),
            std::string::npos);
}

TEST_F(CodedPuts, GetANewTableWhenTheValuesChangeAndOnlyThen) {
  const auto put_and_count_tables = [&](const auto& draw) {
    for (int i = 0; i < 160; ++i) {
      Put("key", draw());
      while (threads_.Step()) continue;
    }
    std::set<std::string> tables;
    for (const LoggedBatch& batch : LoggedBatches(disk_)) {
      if (format::IsTableRecord(batch.payload)) tables.insert(batch.payload);
    }
    return tables.size();
  };
  const auto digits = [&] {
    std::string value;
    while (value.size() < 60'000) absl::StrAppend(&value, random_.Below(9999));
    return value;
  };
  WarmUp(*db_);
  EXPECT_EQ(put_and_count_tables(digits), 2);
  EXPECT_EQ(put_and_count_tables(digits), 2);
}

TEST_F(CodedPuts, LeaveNoDeletedTextInATableAfterCompact) {
  WarmUp(*db_, "TOPSECRET");
  ASSERT_OK(db_->Flush());
  ASSERT_TRUE(AnyFileHolds("TOPSEC"));
  WriteBatch batch;
  batch.DeleteRange("", "z");
  ASSERT_OK(db_->Write(batch));
  ASSERT_OK(db_->Compact());
  WarmUp(*db_);
  EXPECT_TRUE(LoggedForms(disk_).contains(format::ValueForm::kCoded));
  EXPECT_FALSE(AnyFileHolds("TOPSEC"));
}

TEST_F(CodedPuts, ThatAreUnderWayCarryNoTablePastCompact) {
  WarmUp(*db_, "TOPSECRET");
  WriteBatch deletes;
  deletes.DeleteRange("", "z");
  ASSERT_OK(db_->Write(deletes));
  engine::Primary& primary = *Must(engine::Access::StoreOf(*db_).Writable());
  const std::string value = Document(50'000);
  engine::ValueCoder::Storage storage;
  engine::PendingWrite write = {primary.coder.Encode(
      {}, format::PutOrDelete("key", value), 1 << 20, storage)};
  write.tables_era = storage.era();
  ASSERT_OK(db_->Compact());
  EXPECT_EQ(primary.writer.Write(write, /*sync=*/false),
            engine::OutdatedTablesError());
  EXPECT_FALSE(AnyFileHolds("TOPSEC"));

  // A put encodes its value again, if that happens while it waits for a log.
  WarmUp(*db_);
  bool has_dropped = false;
  disk_.before_call = [&](auto /*call*/, const auto& /*path*/) {
    if (!std::exchange(has_dropped, true))
      primary.catalog.BeginErasure().Invoke();
    return SimulatedDisk::Fault::kNone;
  };
  // The first deadline takes a commit, before the put's own.
  ASSERT_OK(
      db_->PutExpiring("key", value, Expiry::After(std::chrono::hours(1))));
  disk_.before_call = nullptr;
  EXPECT_NE(LoggedBatches(disk_).back().payload.find(value), std::string::npos);
  EXPECT_TRUE(Must(db_->Get("key")) == value);
}

TEST(LoggedTable, IsRefusedIfItWouldTakeFarMoreMemoryThanBytes) {
  // It has one codeword, of 16 bits.
  const std::string table = std::string(15, '\0') + std::string("\1\0x", 3);
  ASSERT_TRUE(format::PieceTable::Parse(table));
  EXPECT_FALSE(format::BatchResources().AddTableOf("\x08" + table));
}

TEST_F(CodedPuts, ShareNoTableBetweenKeyspaces) {
  WarmUp(Must(db_->OpenKeyspace("secrets")), "TOPSECRET");
  WarmUp(*db_);
  ASSERT_OK(db_->DropKeyspace("secrets"));
  EXPECT_FALSE(AnyFileHolds("TOPSEC"));
  ExpectRecords(*db_, records_);
}

TEST_F(CodedPuts, LoseOneValueAtMostToADamagedTable) {
  WarmUp(*db_);
  const std::vector<LoggedBatch> batches = LoggedBatches(disk_);
  const auto table = std::ranges::find_if(
      batches, [](auto& one) { return format::IsTableRecord(one.payload); });
  ASSERT_LT(table - batches.begin() + 4, batches.size());
  KillAndReopen([&] {
    Damage(*table);
    EXPECT_TRUE(absl::IsDataLoss(Verify()));
    EXPECT_TRUE(Repair().repaired);
  });
  records_.erase(absl::StrCat("first", table - batches.begin()));
  ExpectRecords(*db_, records_);
}

}  // namespace
}  // namespace coppice::test
