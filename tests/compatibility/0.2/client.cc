// A C++ program written against release 0.2, which uses the public names that
// it added. Every later build must compile and pass it unchanged. It prints
// what fails, and exits with 1 if anything does.
//
// Usage: client SCRATCH_FOLDER

#include <coppice/db.h>
#include <coppice/expiry.h>
#include <coppice/keyspace.h>
#include <coppice/listener.h>
#include <coppice/transaction.h>
#include <coppice/version.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <chrono>
#include <cstdint>
#include <cstdlib>
#include <filesystem>
#include <iostream>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#if COPPICE_VERSION_MAJOR == 0 && COPPICE_VERSION_MINOR < 2
#error "This needs release 0.2."
#endif
static_assert(COPPICE_VERSION_PATCH >= 0);

#define EXPECT(...) Expect((__VA_ARGS__), __LINE__, #__VA_ARGS__)
#define EXPECT_CODE(status, code) \
  ExpectCode((status), absl::StatusCode::code, __LINE__)
#define EXPECT_OK(...) EXPECT_CODE((__VA_ARGS__), kOk)
#define VALUE_OF(...) ValueOf((__VA_ARGS__), __LINE__)

namespace {

namespace fs = std::filesystem;

using coppice::CompactionEvent;
using coppice::DB;
using coppice::Expiry;
using coppice::Keyspace;
using coppice::Pattern;
using coppice::Reader;
using coppice::StallEvent;
using coppice::Stats;
using coppice::SubstringIndex;
using coppice::Time;
using coppice::Transaction;
using coppice::WriteBatch;
using std::chrono::hours;
using std::chrono::milliseconds;
using std::chrono::minutes;

constexpr Time kStart = Time(milliseconds(1'800'000'000'000));

int failures = 0;

void Expect(bool holds, int line, std::string_view what) {
  if (holds) return;
  std::cerr << "line " << line << ": " << what << "\n";
  ++failures;
}

void ExpectCode(const absl::Status& status, absl::StatusCode code, int line) {
  Expect(status.code() == code, line, status.ToString());
}

template <typename T>
T ValueOf(absl::StatusOr<T> result, int line) {
  ExpectCode(result.status(), absl::StatusCode::kOk, line);
  if (!result.ok()) std::exit(1);
  return *std::move(result);
}

// Returns "key=value " for each match.
std::string Pairs(const Reader& reader, const coppice::Query& query = {}) {
  std::string pairs;
  coppice::Cursor cursor = reader.Scan(query);
  for (const auto& [key, value] : cursor.Items())
    pairs.append(key).append("=").append(value).append(" ");
  EXPECT_OK(cursor.status());
  return pairs;
}

struct HandClock : coppice::Clock {
  Time Now() const override { return now; }
  std::atomic<Time> now = kStart;
};

void Transactions(const fs::path& dir) {
  const auto db = VALUE_OF(DB::Open(dir / "db"));
  for (const char* key : {"ash", "elm", "haw", "hazel", "oak"})
    EXPECT_OK(db->Put(key, "0"));

  Transaction txn = VALUE_OF(db->Begin());
  txn.Put("yew", "1");
  txn.Delete("ash");
  txn.DeleteRange("e", "f");
  txn.DeletePrefix("ha");
  EXPECT(Pairs(txn) == "oak=0 yew=1 " && VALUE_OF(db->Count()) == 5);
  Transaction moved = std::move(txn);
  EXPECT_OK(moved.Commit({.sync = true}));
  EXPECT(Pairs(*db) == "oak=0 yew=1 ");
  EXPECT_CODE(moved.Get("oak").status(), kFailedPrecondition);

  txn = VALUE_OF(db->Begin());
  txn.DeleteRange("", std::nullopt);
  txn = VALUE_OF(db->Begin());  // This rolls the other back.
  EXPECT(VALUE_OF(txn.Count({.prefix = "seat/"})) == 0);
  txn.Put("seat/ann", "1");
  EXPECT_OK(db->Put("seat/bob", "1"));
  EXPECT_CODE(txn.Commit(), kAborted);

  // Only the stretch that a cursor has covered counts, and only its answers.
  txn = VALUE_OF(db->Begin());
  EXPECT(txn.Scan().key() == "oak");
  txn.Put("first", "oak");
  EXPECT_OK(db->Put("oak", "0"));
  EXPECT_OK(db->Put("yew", "2"));
  EXPECT_OK(db->Compact());
  EXPECT_OK(txn.Commit());
  EXPECT(Pairs(*db) == "first=oak oak=0 seat/bob=1 yew=2 ");
}

void Retrying(const fs::path& dir) {
  const auto db = VALUE_OF(DB::Open(dir / "db"));
  int attempts = 0;
  const auto conflict_once = [&](Transaction& txn) -> absl::Status {
    txn.Put("seen", VALUE_OF(txn.Get("n")).value_or("none"));
    return ++attempts == 1 ? db->Increment("n", 1).status() : absl::OkStatus();
  };
  EXPECT_OK(db->Transact(conflict_once));
  EXPECT(attempts == 2 && Pairs(*db) == "n=1 seen=1 ");
  attempts = 0;
  EXPECT_CODE(db->Transact(conflict_once, {.sync = true}, 1), kAborted);
  EXPECT_CODE(db->Transact([](Transaction& txn) {
    txn.Delete("n");
    return absl::ResourceExhaustedError("sold out");
  }),
              kResourceExhausted);
  EXPECT(Pairs(*db) == "n=2 seen=1 ");
}

// A DB and a Keyspace have the same calls for one key.
template <typename Target>
void ChangeSingleKeys(Target& target) {
  EXPECT(VALUE_OF(target.Increment("n", 5)) == 5);
  EXPECT(VALUE_OF(target.Increment("n", -7, {.sync = true})) == -2);
  EXPECT_CODE(
      target.Increment("n", std::numeric_limits<int64_t>::min()).status(),
      kOutOfRange);
  EXPECT_OK(target.Append("text", "a"));
  EXPECT_OK(target.Append("text", "b", {.sync = true}));
  EXPECT_CODE(target.Increment("text", 1).status(), kInvalidArgument);
  EXPECT(VALUE_OF(target.CompareAndSwap("owner", std::nullopt, "me")));
  EXPECT(!VALUE_OF(target.CompareAndSwap("owner", "you", std::nullopt)));
  EXPECT_OK(target.Put("gone", ""));
  EXPECT_OK(target.Delete("gone"));
  EXPECT(Pairs(target) == "n=-2 owner=me text=ab ");
}

void Counters(const fs::path& dir) {
  const auto db = VALUE_OF(DB::Open(dir / "db"));
  const Keyspace table = VALUE_OF(db->OpenKeyspace("table"));
  ChangeSingleKeys(*db);
  ChangeSingleKeys(table);
}

void Keyspaces(const fs::path& dir) {
  auto db = VALUE_OF(DB::Open(dir / "db"));
  EXPECT_CODE(db->OpenKeyspace("users", false).status(), kNotFound);
  EXPECT_CODE(db->OpenKeyspace("").status(), kInvalidArgument);
  const Keyspace users = VALUE_OF(db->OpenKeyspace("users"));
  EXPECT(users.name() == "users");

  WriteBatch batch;
  const coppice::BatchScope scope = batch.In(users);
  for (const char* key : {"ann", "bob", "cy", "di"}) scope.Put(key, "1");
  scope.Delete("bob");
  scope.DeleteRange("c", "d");
  scope.DeletePrefix("d");
  batch.Put("ann", "default");
  EXPECT_OK(db->Write(batch));
  const coppice::Snapshot before = db->GetSnapshot();
  EXPECT_OK(db->Transact([&](Transaction& txn) {
    const coppice::TransactionScope theirs = txn.In(users);
    theirs.Put("eve", VALUE_OF(txn.Get("ann")).value_or(""));
    return absl::OkStatus();
  }));
  EXPECT(Pairs(users) == "ann=1 eve=default " && Pairs(*db) == "ann=default ");

  const Keyspace jobs = VALUE_OF(db->OpenKeyspace("jobs"));
  coppice::BulkLoader loader = VALUE_OF(jobs.NewBulkLoader());
  EXPECT_OK(loader.Add("7", "cut"));
  EXPECT_OK(loader.Commit());
  EXPECT(VALUE_OF(db->ListKeyspaces()) ==
         std::vector<std::string>{"jobs", "users"});

  EXPECT_OK(db->DropKeyspace("users"));
  EXPECT_CODE(db->DropKeyspace("users"), kNotFound);
  EXPECT(Pairs(before.In(users)) == "ann=1 " && Pairs(before.In(jobs)).empty());
  EXPECT(Pairs(VALUE_OF(db->OpenKeyspace("users"))).empty());
  EXPECT_CODE(users.Put("ann", "2"), kFailedPrecondition);
  EXPECT_CODE(db->Write(batch), kFailedPrecondition);

  EXPECT_OK(db->Close());
  EXPECT_CODE(jobs.Get("7").status(), kFailedPrecondition);
  db = VALUE_OF(DB::Open(dir / "db", {.read_only = true}));
  EXPECT(Pairs(VALUE_OF(db->OpenKeyspace("jobs"))) == "7=cut ");
}

void Deadlines(const fs::path& dir) {
  HandClock clock;
  auto db = VALUE_OF(DB::Open(dir / "db", {.clock = &clock}));
  const Keyspace table = VALUE_OF(db->OpenKeyspace("table"));
  const Time deadline = kStart + minutes(1);
  const Expiry life = Expiry::After(minutes(1));

  EXPECT_OK(db->Put("put", "older"));
  EXPECT_OK(db->PutExpiring("put", "", life));
  EXPECT_OK(table.PutExpiring("put", "", Expiry::At(deadline), {.sync = true}));
  EXPECT_OK(db->Increment("counter", 1, {}, life).status());
  EXPECT_OK(db->Increment("counter", 1, {}, Expiry::After(hours(1))).status());
  EXPECT_OK(db->Append("append", "", {}, life));
  WriteBatch batch;
  batch.PutExpiring("batch", "", life);
  batch.In(table).PutExpiring("batch", "", life);
  EXPECT_OK(db->Write(batch));
  Transaction txn = VALUE_OF(db->Begin());
  txn.PutExpiring("transaction", "", life);
  EXPECT_OK(txn.Commit());
  coppice::BulkLoader loader = VALUE_OF(db->NewBulkLoader());
  EXPECT_OK(loader.AddExpiring("load", "", life));
  EXPECT_OK(loader.Commit());
  EXPECT_OK(table.Put("renewed", ""));
  EXPECT(VALUE_OF(table.SetExpiry("renewed", life)));
  EXPECT(!VALUE_OF(db->SetExpiry("absent", life)));
  for (coppice::Cursor cursor = db->Scan(); cursor.Valid(); cursor.Next())
    EXPECT(cursor.expiry() == deadline);
  EXPECT(VALUE_OF(table.ExpiryOf("renewed")) == deadline);

  EXPECT_OK(db->PutExpiring("lasting", "", life));
  EXPECT(VALUE_OF(db->SetExpiry("lasting", Expiry())));
  EXPECT(VALUE_OF(db->ExpiryOf("lasting")) == Time::max());
  EXPECT(!db->Scan({.prefix = "lasting"}).expiry());
  EXPECT_OK(db->PutExpiring("past", "", Expiry::At(kStart - hours(1))));
  EXPECT(!VALUE_OF(db->ExpiryOf("past")));
  EXPECT_OK(db->PutExpiring("later", "", Expiry::After(hours(1))));

  const coppice::Snapshot before = db->GetSnapshot();
  clock.now = deadline - milliseconds(1);
  EXPECT(VALUE_OF(db->Count()) == 8 && VALUE_OF(table.Count()) == 3);
  clock.now = deadline;
  EXPECT(Pairs(*db) == "lasting= later= " && Pairs(table).empty());
  EXPECT(VALUE_OF(before.Count()) == 8);
  EXPECT_OK(db->Close());
  db = VALUE_OF(DB::Open(dir / "db", {.clock = &clock}));
  EXPECT(VALUE_OF(db->ExpiryOf("later")) == kStart + hours(1));
}

void Searching(const fs::path& dir) {
  const auto db = VALUE_OF(
      DB::Open(dir / "db", {.file_access = coppice::FileAccess::kRead}));
  EXPECT(coppice::Options().file_access == coppice::FileAccess::kMap);
  EXPECT_OK(db->Put("haw", "berry"));
  EXPECT_OK(db->Put("hazel", "nut"));
  EXPECT_OK(db->Put("hazelnut", "kernel"));

  const std::vector<std::string_view> keys = {"hazel", "yew", "haw"};
  EXPECT(VALUE_OF(db->MultiGet(keys)) ==
         std::vector<std::optional<std::string>>{"nut", std::nullopt, "berry"});
  const std::vector<coppice::Neighbor> near =
      VALUE_OF(db->Nearest("hazew", 5, 2));
  EXPECT(near.size() == 2 && near[0].key == "hazel" && near[0].value == "nut" &&
         near[0].edits == 1 && near[1].key == "haw" && near[1].edits == 2);
  EXPECT(
      VALUE_OF(db->Nearest("haze", 5, 0, {.anchor = coppice::Anchor::kPrefix}))
          .size() == 2);
  EXPECT(Pairs(*db, {.key = VALUE_OF(Pattern::Fuzzy(
                         "hazle", 1, {.transpositions = true}))}) ==
         "hazel=nut ");

  const SubstringIndex both = {.keys = true, .values = true};
  for (const SubstringIndex index : {both, SubstringIndex()}) {
    EXPECT_OK(db->SetSubstringIndex(index));
    const Stats stats = VALUE_OF(db->GetStats());
    EXPECT(stats.substring_index == index);
    EXPECT((stats.runs.at(0).substring_index_bytes > 0) == index.keys);
    EXPECT(Pairs(*db, {.key = VALUE_OF(Pattern::Substring("zel")),
                       .value = VALUE_OF(Pattern::Substring("ern"))}) ==
           "hazelnut=kernel ");
  }
}

constexpr std::array kReasons = {CompactionEvent::Reason::kRunCount,
                                 CompactionEvent::Reason::kSpace,
                                 CompactionEvent::Reason::kCompression,
                                 CompactionEvent::Reason::kResumed,
                                 CompactionEvent::Reason::kManual,
                                 CompactionEvent::Reason::kSubstringIndex};

struct Listener : coppice::EventListener {
  void OnFlush(const coppice::FlushEvent& event) override {
    flushed_changes += event.changes;
    if (event.file_bytes == 0 || event.duration.count() < 0) sound = false;
  }
  void OnCompaction(const CompactionEvent& event) override {
    if (std::ranges::count(kReasons, event.reason) > 0)
      compacted_bytes += event.written_bytes;
    if (event.input_runs == 0 || event.input_bytes == 0 ||
        event.duration.count() < 0) {
      sound = false;
    }
  }
  void OnStall(const StallEvent& event) override {
    static_assert(StallEvent::Reason::kFlush !=
                  StallEvent::Reason::kCompaction);
    if (event.duration.count() < 0) sound = false;
  }
  void OnBackgroundError(const absl::Status& /*error*/) override {
    sound = false;
  }

  std::atomic<uint64_t> flushed_changes = 0;
  std::atomic<uint64_t> compacted_bytes = 0;
  std::atomic<bool> sound = true;
};

void Watching(const fs::path& dir) {
  Listener listener;
  const auto db = VALUE_OF(DB::Open(dir / "db", {.listener = &listener}));
  const Keyspace table = VALUE_OF(db->OpenKeyspace("table"));
  EXPECT_OK(table.SetSubstringIndex({.keys = true}));
  EXPECT_OK(table.PutExpiring("k", "1", Expiry::After(hours(24))));
  EXPECT_OK(db->Put("k", "1"));
  EXPECT(VALUE_OF(db->GetStats()).keyspaces.at(0).memtable_changes == 1);
  EXPECT_OK(db->Compact());
  {
    EXPECT_OK(db->Put("k", "2"));
    const coppice::Snapshot pin = db->GetSnapshot();
    EXPECT_OK(db->Compact());
    const Stats pinned = VALUE_OF(db->GetStats());
    EXPECT(pinned.pinned_segment_bytes > 0 && pinned.pinned_memtable_bytes > 0);
  }
  EXPECT_OK(db->WaitForCompactions());

  const Stats stats = VALUE_OF(db->GetStats());
  EXPECT(stats.compaction_owed_bytes == 0 && stats.time_stalled.count() >= 0);
  const coppice::KeyspaceStats& named = stats.keyspaces.at(0);
  EXPECT(named.name == "table" && named.runs.at(0).expiring_puts == 1 &&
         named.substring_index == SubstringIndex{.keys = true});
  EXPECT_OK(db->Close());
  EXPECT(listener.flushed_changes >= 3 && listener.compacted_bytes > 0 &&
         listener.sound);
}

void Backups(const fs::path& dir) {
  const HandClock clock;
  const fs::path backups = dir / "backups";
  const auto db = VALUE_OF(DB::Open(dir / "db", {.clock = &clock}));
  const Keyspace table = VALUE_OF(db->OpenKeyspace("table"));
  EXPECT_OK(table.PutExpiring("k", "first", Expiry::After(hours(1))));
  bool finished = false;
  const coppice::ProgressCallback progress =
      [&](uint64_t done, uint64_t total) { finished = done == total; };
  EXPECT(VALUE_OF(db->Backup(backups, progress)) == 1 && finished);
  EXPECT_OK(table.Put("k", "second"));
  EXPECT(VALUE_OF(db->Backup(backups)) == 2);

  const std::vector<coppice::BackupInfo> listed =
      VALUE_OF(coppice::ListBackups(backups));
  EXPECT(listed.size() == 2 && listed[0].number == 1 &&
         listed[0].time == kStart && listed[0].segments > 0 &&
         listed[0].size_bytes > 0 && listed[0].status.ok());
  EXPECT_OK(coppice::VerifyBackups(backups));
  EXPECT_OK(coppice::VerifyBackups(backups, 1, progress));

  EXPECT_OK(coppice::Restore(backups, dir / "first", 1, progress));
  EXPECT_CODE(coppice::Restore(backups, dir / "first"), kAlreadyExists);
  const auto first = VALUE_OF(DB::Open(dir / "first", {.clock = &clock}));
  EXPECT(VALUE_OF(VALUE_OF(first->OpenKeyspace("table")).ExpiryOf("k")) ==
         kStart + hours(1));

  EXPECT_OK(coppice::PruneBackups(backups, 1));
  EXPECT_CODE(coppice::Restore(backups, dir / "pruned", 1), kNotFound);
  EXPECT_OK(coppice::Restore(backups, dir / "newest"));
  const auto newest = VALUE_OF(DB::Open(dir / "newest", {.clock = &clock}));
  EXPECT(Pairs(VALUE_OF(newest->OpenKeyspace("table"))) == "k=second ");
}

}  // namespace

// NOLINTNEXTLINE(bugprone-exception-escape): an exception fails the test too.
int main(int argc, char** argv) {
  if (argc != 2) return 2;
  int number = 0;
  for (const auto check : {Transactions, Retrying, Counters, Keyspaces,
                           Deadlines, Searching, Watching, Backups}) {
    const fs::path dir = fs::path(argv[1]) / std::to_string(++number);
    fs::create_directories(dir);
    check(dir);
  }
  return failures == 0 ? 0 : 1;
}
