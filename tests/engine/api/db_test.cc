// The public interface, call by call.

#include <fstream>
#include <functional>

#include "format/base/limits.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

using Code = absl::StatusCode;

class Db : public testing::Test {
 protected:
  void Reopen(const Options& options = {}) {
    db_.reset();
    db_ = Must(DB::Open(dir_, options));
  }

  TempFolder folder_;
  const std::filesystem::path dir_ = folder_ / "db";
  std::unique_ptr<DB> db_ = Must(DB::Open(dir_));
};

template <typename T>
constexpr bool kHasItems =
    requires(T&& cursor) { std::forward<T>(cursor).Items(); };
static_assert(kHasItems<Cursor&> && !kHasItems<Cursor>);
static_assert(std::input_iterator<ItemRange::Iterator>);

TEST_F(Db, PointReadsAndWrites) {
  ASSERT_OK(db_->Put("a", "1"));
  ASSERT_OK(db_->Put("empty", "", {.sync = true}));
  EXPECT_EQ(Must(db_->Get("a")), "1");
  EXPECT_EQ(Must(db_->Get("empty")), "");
  EXPECT_EQ(Must(db_->Get("b")), std::nullopt);
  std::string buffer = "a";
  EXPECT_TRUE(Must(db_->GetInto(buffer, &buffer)));
  EXPECT_EQ(buffer, "1");
  EXPECT_FALSE(Must(db_->GetInto("b", &buffer)));
  EXPECT_EQ(buffer, "");
  ASSERT_OK(db_->Delete("a"));
  EXPECT_FALSE(Must(db_->Contains("a")));
}

TEST_F(Db, BatchesApplyInOrderOrNotAtAll) {
  WriteBatch batch;
  batch.Put("a", "1");
  batch.Put("b", "1");
  batch.DeleteRange("a", "c");
  batch.Put("b", "2");
  batch.DeleteRange("b", "b");
  EXPECT_EQ(batch.count(), 5);
  EXPECT_GT(batch.size_bytes(), 10);
  ASSERT_OK(db_->Write(batch));
  EXPECT_EQ(Must(ReadAll(*db_)), (Records{{"b", "2"}}));

  batch.Clear();
  batch.Put("c", "3");
  batch.DeleteRange("z", "a");
  EXPECT_TRUE(IsError(db_->Write(batch), Code::kInvalidArgument, "from > to"));
  EXPECT_FALSE(Must(db_->Contains("c")));
  batch.Clear();
  EXPECT_OK(db_->Write(batch, {.sync = true}));
}

TEST_F(Db, CompareAndSwap) {
  EXPECT_FALSE(Must(db_->CompareAndSwap("k", "", "v")));
  EXPECT_TRUE(Must(db_->CompareAndSwap("k", std::nullopt, "v")));
  EXPECT_FALSE(Must(db_->CompareAndSwap("k", std::nullopt, "w")));
  EXPECT_TRUE(
      Must(db_->CompareAndSwap("k", "v", std::nullopt, {.sync = true})));
  EXPECT_FALSE(Must(db_->Contains("k")));
}

TEST_F(Db, CursorsOwnTheirQueryAndRevive) {
  PutAll(*db_, {{"a1", "x"}, {"a2", "y"}, {"b", "z"}});
  Cursor cursor = db_->Scan({.prefix = "a", .reverse = true});
  ASSERT_OK(db_->Put("a3", "later"));
  EXPECT_EQ(cursor.key(), "a2");
  cursor.Prev();
  cursor.Next();
  EXPECT_FALSE(cursor.Valid());
  EXPECT_EQ(cursor.value(), "");
  cursor.Seek("a15");
  cursor.Seek(cursor.key());
  EXPECT_EQ(cursor.value(), "x");
}

TEST_F(Db, AnItemIteratorEndsWhenItsCursorDoes) {
  PutAll(*db_, {{"a", "x"}, {"b", "y"}});
  Cursor cursor = db_->Scan({});
  const ItemRange items = cursor.Items();
  ItemRange::Iterator at = items.begin();
  EXPECT_EQ((++at)->value, "y");
  cursor.Seek("c");
  EXPECT_TRUE(at == items.end());
  cursor.SeekToFirst();
  EXPECT_FALSE(at == items.end());
  EXPECT_EQ((++at)->key, "b");
  EXPECT_TRUE(++at == items.end());
}

TEST_F(Db, HandlesOutliveTheirStore) {
  PutAll(*db_, {{"flushed", "1"}});
  ASSERT_OK(db_->Flush());
  PutAll(*db_, {{"logged", "2"}});
  Cursor cursor = db_->Scan();
  const Snapshot snapshot = db_->GetSnapshot();
  BulkLoader loader = Must(db_->NewBulkLoader());
  ASSERT_OK(loader.Add("loaded", "3"));
  db_.reset();
  ASSERT_OK(Destroy(dir_));
  EXPECT_FALSE(std::filesystem::exists(dir_));

  cursor.Next();
  EXPECT_EQ(cursor.value(), "2");
  EXPECT_EQ(Must(snapshot.Get("flushed")), "1");
  EXPECT_TRUE(
      IsError(loader.Add("k", "v"), Code::kFailedPrecondition, "closed"));
  EXPECT_TRUE(IsError(loader.Commit(), Code::kFailedPrecondition, "closed"));
}

TEST_F(Db, DestroyIfEmptySparesAStoreThatWasWritten) {
  EXPECT_TRUE(IsError(DestroyIfEmpty(dir_).status(), Code::kUnavailable));
  db_.reset();
  EXPECT_TRUE(Must(DestroyIfEmpty(dir_)));
  EXPECT_TRUE(std::filesystem::is_empty(dir_));
  EXPECT_TRUE(IsError(DestroyIfEmpty(dir_).status(), Code::kNotFound));
  for (const bool flush : {false, true}) {
    Reopen();
    ASSERT_OK(flush ? db_->Flush() : db_->Put("k", "v"));
    db_.reset();
    EXPECT_FALSE(Must(DestroyIfEmpty(dir_)));
  }
  Reopen();
  EXPECT_EQ(Must(db_->Get("k")), "v");
}

TEST_F(Db, DestroyIfEmptySparesWhatIsNotARecordOfTheStore) {
  const std::function<void()> additions[] = {
      [&] { Must(db_->OpenKeyspace("users")); },
      [&] { Must(db_->SetSubstringIndex({.keys = true})); },
      [&] { std::filesystem::create_directory(dir_ / "set-aside-1"); },
      [&] { std::ofstream(dir_ / "000007.seg") << "in no manifest"; }};
  for (const auto& add : additions) {
    SCOPED_TRACE(&add - additions);
    add();
    db_.reset();
    EXPECT_FALSE(Must(DestroyIfEmpty(dir_)));
    std::filesystem::remove_all(dir_);
    Reopen();
  }
}

TEST_F(Db, ClosedStoreRefusesEverything) {
  ASSERT_OK(db_->Close());
  EXPECT_OK(db_->Close());
  for (const absl::Status& status :
       {db_->Put("k", "v"), db_->Write({}), db_->Get("k").status(),
        db_->Scan().status(), db_->Count().status(),
        db_->GetSnapshot().Get("k").status(), db_->Sync(), db_->Flush(),
        db_->Compact(), db_->Refresh(), db_->NewBulkLoader().status(),
        db_->GetStats().status(), db_->Checkpoint(folder_ / "copy")}) {
    EXPECT_TRUE(IsError(status, Code::kFailedPrecondition, "closed"));
  }
}

TEST_F(Db, ReadOnlyStoreChangesNoFile) {
  PutAll(*db_, {{"k", "v"}});
  db_.reset();
  const Records files = ReadFolder(dir_);
  Reopen({.read_only = true});
  EXPECT_EQ(Must(db_->Get("k")), "v");
  for (const absl::Status& status :
       {db_->Delete("k"), db_->Sync(), db_->Flush(), db_->Compact(),
        db_->NewBulkLoader().status(),
        db_->CompareAndSwap("k", "v", "w").status()}) {
    EXPECT_TRUE(IsError(status, Code::kFailedPrecondition, "read-only"));
  }
  Reopen();  // Nor does opening for writing, without a write.
  db_.reset();
  EXPECT_EQ(ReadFolder(dir_), files);
}

TEST_F(Db, OpenChecksItsOptions) {
  db_.reset();
  const auto open = [](const std::filesystem::path& dir,
                       const Options& options) {
    return DB::Open(dir, options).status();
  };
  const auto missing = folder_ / "missing";
  EXPECT_TRUE(
      IsError(open(dir_, {.error_if_exists = true}), Code::kAlreadyExists));
  EXPECT_TRUE(
      IsError(open(missing, {.create_if_missing = false}), Code::kNotFound));
  EXPECT_TRUE(IsError(open(missing, {.read_only = true}), Code::kNotFound));
  EXPECT_TRUE(IsError(open(missing, {.memory_budget = (4 << 20) - 1}),
                      Code::kInvalidArgument, "4 MiB"));
  EXPECT_TRUE(IsError(open(missing, {.bloom_bits_per_key = -1}),
                      Code::kInvalidArgument));
  EXPECT_TRUE(IsError(open("", {}), Code::kInvalidArgument));
  EXPECT_TRUE(IsError(open(dir_ / "MANIFEST", {}), Code::kFailedPrecondition));
  EXPECT_FALSE(std::filesystem::exists(missing));
  EXPECT_TRUE(IsError(open(missing, {.memory_budget = ~size_t{0}}),
                      Code::kInvalidArgument, "64 GiB"));
  EXPECT_OK(
      open(missing / "with/parents/", {.memory_budget = size_t{64} << 30}));
}

TEST_F(Db, EmptyKeyAndNul) {
  using std::string_literals::operator""s;
  const Records records = {
      {"", "1"}, {"\0"s, "2"}, {"a", "3"}, {"a\0"s, "4"}, {"a\0b"s, "5"}};
  PutAll(*db_, records);
  ASSERT_OK(db_->Flush());
  Reopen();
  EXPECT_EQ(Must(ReadAll(*db_)), records);
  for (const auto& [key, value] : records)
    EXPECT_EQ(Must(db_->Get(key)), value);
}

TEST_F(Db, PrefixesEndingIn0xFF) {
  using std::string_literals::operator""s;
  for (const std::string& key :
       {"a\xFF"s, "a\xFF\xFF\x01"s, "b"s, "b\0"s, "\xFF"s, "\xFF\xFF\0"s}) {
    ASSERT_OK(db_->Put(key, ""));
  }
  for (int pass = 0; pass < 4; ++pass) {
    for (const auto& [prefix, count] :
         {std::pair("a\xFF", 2), std::pair("\xFF", 2), std::pair("", 6)}) {
      const Query query = {.prefix = prefix, .reverse = pass % 2 == 1};
      EXPECT_EQ(KeysOf(*db_, query).size(), count);
      EXPECT_EQ(Must(db_->Count(query)), count);
    }
    if (pass == 1) ASSERT_OK(db_->Flush());
  }
}

TEST_F(Db, SizesAtTheLimit) {
  const std::string huge(format::kMaxValueBytes + 1, 'v');
  const auto key = [](size_t size) { return std::string(size, 'k'); };
  const auto value = [&](size_t size) {
    return std::string_view(huge).substr(0, size);
  };
  EXPECT_TRUE(
      IsError(db_->Put(key(65536), ""), Code::kInvalidArgument, "65535"));
  EXPECT_TRUE(
      IsError(db_->Delete(key(65536)), Code::kInvalidArgument, "65535"));
  EXPECT_TRUE(IsError(db_->Put("k", huge), Code::kInvalidArgument, "256 MiB"));
  EXPECT_TRUE(IsError(Must(db_->NewBulkLoader()).Add("k", huge),
                      Code::kInvalidArgument));
  EXPECT_EQ(Must(db_->Get(key(65536))), std::nullopt);
  EXPECT_EQ(ReadFile(dir_ / "000001.log")
                .find_first_not_of('\0', format::kFileHeaderBytes),
            std::string::npos)
      << "nothing is logged";

  ASSERT_OK(db_->Put(key(65534), value(format::kMaxValueBytes - 1)));
  ASSERT_OK(db_->Put(key(65535), value(format::kMaxValueBytes)));
  const auto check = [&](const Reader& reader) {
    std::string found;
    EXPECT_TRUE(Must(reader.GetInto(key(65534), &found)) &&
                found == value(format::kMaxValueBytes - 1));
    EXPECT_TRUE(Must(reader.GetInto(key(65535), &found)) &&
                found == value(format::kMaxValueBytes));
  };
  check(*Must(DB::Open(dir_, {.read_only = true})));  // Replays the log.
  ASSERT_OK(db_->Flush());
  check(*db_);
  ASSERT_OK(db_->Compact());
  Reopen();
  check(*db_);
}

TEST_F(Db, BatchPastItsLimitIsRefused) {
  const std::string value(format::kMaxValueBytes, 'v');
  WriteBatch batch;
  for (const char* key : {"1", "2", "3", "4", "5", "6"}) batch.Put(key, value);
  EXPECT_LE(batch.size_bytes(), format::kMaxBatchBytes);
  EXPECT_TRUE(IsError(db_->Write(batch), Code::kInvalidArgument, "1 GiB"));
  EXPECT_EQ(ReadFile(dir_ / "000001.log")
                .find_first_not_of('\0', format::kFileHeaderBytes),
            std::string::npos)
      << "nothing is logged";
}

TEST_F(Db, DeepTriesOnASmallStack) {
  RunWithStackOf(128 << 10, [this] {
    Records records;
    for (size_t size = 1; size <= 3000; ++size)
      records[std::string(size, 'a')] = "";
    for (int i = 0; i < 100; ++i)
      records[std::string(65534, 'b') + static_cast<char>(i)] = "";
    PutAll(*db_, records);
    for (int pass = 0; pass < 2; ++pass) {
      EXPECT_TRUE(Must(ReadAll(*db_, {.reverse = pass == 0})) == records);
      EXPECT_EQ(Must(db_->LongestPrefixOf(std::string(70'000, 'a')))
                    .value()
                    .key.size(),
                3000);
      EXPECT_EQ(Must(db_->Count({.key = Must(Pattern::Regex("(aa)*"))})), 1500);
      ASSERT_OK(db_->Compact());
    }
    EXPECT_OK(Verify(dir_));
  });
}

TEST_F(Db, BulkLoadAndOrder) {
  ASSERT_OK(db_->Put("k", "put"));
  BulkLoader loader = Must(db_->NewBulkLoader());
  ASSERT_OK(loader.Add("k", "superseded"));
  ASSERT_OK(loader.Add("k", "loaded"));
  const Snapshot snapshot = db_->GetSnapshot();
  WriteBatch batch;
  batch.DeletePrefix("");
  ASSERT_OK(db_->Write(batch));
  ASSERT_OK(loader.Commit());
  EXPECT_EQ(loader.committed_keys(), 1);
  EXPECT_TRUE(IsError(loader.Commit(), Code::kFailedPrecondition, "ended"));
  EXPECT_EQ(Must(db_->Get("k")), "loaded");
  Reopen();
  EXPECT_EQ(Must(db_->Get("k")), "loaded");
  ASSERT_OK(db_->Put("k", "third"));
  ASSERT_OK(db_->Compact());
  EXPECT_EQ(Must(db_->Get("k")), "third");
  EXPECT_EQ(Must(snapshot.Get("k")), "put");
}

TEST_F(Db, AbandonedLoadLeavesNothing) {
  Reopen({.memory_budget = 4 << 20});
  const Records files = ReadFolder(dir_);
  BulkLoader loader = Must(db_->NewBulkLoader());
  for (const auto& [key, value] : NumberedRecords(30'000))
    ASSERT_OK(loader.Add(key, value));
  EXPECT_GT(Must(db_->GetStats()).segment_bytes_written, 0) << "it has spilled";
  EXPECT_EQ(Must(db_->Count()), 0);
  EXPECT_EQ(ReadFolder(dir_), files);
}

TEST_F(Db, ManyShortOpeningsLeaveFewFiles) {
  for (int i = 0; i < 120; ++i) {
    ASSERT_OK(i % 3 == 0 ? LoadAll(*db_, {{std::to_string(i), "v"}})
                         : db_->Put(std::to_string(i), "v"));
    Reopen();
  }
  EXPECT_EQ(Must(db_->Count()), 120);
  db_.reset();
  EXPECT_LT(ReadFolder(dir_).size(), 20);
}

TEST_F(Db, CheckpointIsIndependent) {
  Records records = NumberedRecords(100);
  ASSERT_OK(LoadAll(*db_, records));
  ASSERT_OK(db_->Delete("key000007"));
  records.erase("key000007");
  const auto copy = folder_ / "backups/one";
  ASSERT_OK(db_->Checkpoint(copy));
  EXPECT_TRUE(IsError(db_->Checkpoint(copy), Code::kAlreadyExists));
  EXPECT_TRUE(IsError(db_->Checkpoint(dir_), Code::kAlreadyExists));
  EXPECT_EQ(std::filesystem::hard_link_count(copy / "000002.seg"), 2);
  ASSERT_OK(db_->Put("later", ""));
  ASSERT_OK(db_->Compact());
  EXPECT_OK(Verify(copy));
  EXPECT_EQ(Must(ReadAll(*Must(DB::Open(copy)))), records);
}

}  // namespace
}  // namespace coppice::test
