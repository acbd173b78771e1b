// What Purge() leaves in the files, and what it rewrites for that.

#include <sys/wait.h>

#include <csignal>
#include <string>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "engine/store/store.h"
#include "tests/support/feeds.h"
#include "tests/support/long_value_test.h"
#include "tests/support/secrets.h"

namespace coppice::test {
namespace {

using std::chrono::milliseconds;

absl::Status DeletePrefix(DB& db, const std::string& prefix) {
  return WriteChanges(db, {{Change::kDeletePrefix, prefix, {}, {}}});
}

// A few tenants, whose keys and values have secrets in every state.
class Tenants : public TinyStore {
 public:
  explicit Tenants(uint64_t seed) : random_(seed), threads_(seed) {
    settings_.new_thread_pool = threads_.Pools();
    settings_.memtable_bytes = random_.Pick({6 << 10, 24 << 10});
    settings_.segment_raw_bytes = random_.Pick({2 << 10, 8 << 10});
    settings_.long_value_bytes = random_.Pick({4097, 150});
    settings_.most_eager_segments = random_.Pick({64, 0});
    settings_.options.shared = random_.OneIn(3);
    Reopen();
    if (random_.OneIn(2)) Must(db_->KeepHistory(1 << 30));
    if (random_.OneIn(2)) Must(db_->SetSubstringIndex({true, true}));
    // A text that many values have is what code tables learn.
    for (std::string& motto : mottoes_) motto = secrets_.Make(random_);
  }
  ~Tenants() { db_.reset(); }

  DB& db() { return *db_; }
  SimulatedDisk& disk() { return disk_; }

  void Work(int steps) {
    for (; steps > 0; --steps) {
      Step();
      // Jobs that stop part way leave floors.
      if (random_.OneIn(12)) threads_.Step();
      if (random_.OneIn(60)) threads_.Skip(std::chrono::seconds(1));
    }
  }

  // Deletes a tenant, one of its keys or nothing, and returns what to purge.
  Query DeleteSome() {
    const std::string prefix = PrefixOf(random_.Below(mottoes_.size()));
    const Keys keys = KeysOf(*db_, {.prefix = prefix});
    if (random_.OneIn(3) && !keys.empty()) {
      const std::string& key = keys[random_.Below(keys.size())];
      Must(db_->Delete(key));
      return {.from = key, .to = format::KeyAfter(key)};
    }
    if (random_.OneIn(2)) Must(DeletePrefix(*db_, prefix));
    return {.prefix = random_.OneIn(8) ? "" : prefix};
  }

  // Returns the secrets that only dead entries within the query have had, and
  // that are in a file all the same.
  std::map<std::string, std::string> Leaks(const Query& purged,
                                           const SimulatedDisk& disk) {
    std::set<std::string> allowed;
    for (const auto& [key, value] : Must(ReadAll(*db_)))
      secrets_.FindIn(absl::StrCat(key, " ", value), allowed);
    for (const auto& [key, text] : written_) {
      if (!key.starts_with(purged.prefix) || key < purged.from ||
          !format::Below(key, purged.to))
        secrets_.FindIn(text, allowed);
    }
    std::map<std::string, std::string> found = secrets_.FindIn(disk.Files());
    for (const std::string& secret : allowed) found.erase(secret);
    return found;
  }

 private:
  static std::string PrefixOf(size_t tenant) {
    return absl::StrCat("tenant", tenant, "/");
  }

  std::string DrawKey(size_t tenant) {
    Keys& keys = keys_[tenant];
    if (!keys.empty() && random_.OneIn(2))
      return keys[random_.Below(keys.size())];
    // Some are longer than the part of a key that a sample keeps.
    return keys.emplace_back(PrefixOf(tenant) + secrets_.Make(random_) +
                             std::string(random_.OneIn(10) ? 300 : 0, 'k'));
  }

  std::string DrawValue(size_t tenant, const std::string& key) {
    std::string value = secrets_.Make(random_);
    for (size_t left = random_.Pick({1, 1, 2, 9}); left > 0; --left)
      absl::StrAppend(&value, " ", mottoes_[tenant], " ", random_.Prose(4));
    written_.emplace(key, key + " " + value);
    return value;
  }

  void Step() {
    const size_t tenant = random_.Below(mottoes_.size());
    const std::string key = DrawKey(tenant);
    const std::string value = DrawValue(tenant, key);
    const size_t choice = random_.Below(100);
    if (choice < 60) {
      Must(db_->Put(key, value));
    } else if (choice < 70) {
      Must(db_->PutExpiring(key, value, Expiry::After(milliseconds(20))));
    } else if (choice < 76) {
      Must(db_->Append(key, value));
    } else if (choice < 90) {
      Must(db_->Delete(key));
    } else if (choice < 92) {
      const std::string other = DrawKey(tenant);
      written_.emplace(other, other);
      Must(WriteChanges(*db_, {{Change::kDeleteRange,
                                std::min(key, other),
                                {},
                                std::max(key, other)}}));
    } else if (choice < 94) {
      Must(LoadAll(*db_, {{key, value}}));
    } else if (choice < 95) {
      Reopen();
    } else {
      clock_.Advance(milliseconds(7));
    }
  }

  Random random_;
  SteppedThreads threads_;
  Secrets secrets_;
  std::array<std::string, 4> mottoes_;
  std::array<Keys, 4> keys_;
  std::multimap<std::string, std::string> written_;  // All text, by its key.
};

const std::map<std::string, std::string> kNoLeaks;

TEST(Purges, LeaveNoSecretInAnyFileWhateverItsState) {
  std::set<std::string> kinds_of_file;
  FOR_SEEDS(seed, 60 / kOneIn) {
    Tenants tenants(seed);
    for (int round = 0; round < 4; ++round) {
      tenants.Work(round == 0 ? 400 : 80);
      const Query query = tenants.DeleteSome();
      const Tables before = Must(ReadTables(tenants.db()));
      for (const auto& [secret, path] : tenants.Leaks(query, tenants.disk()))
        kinds_of_file.insert(engine::Path(path).extension());
      ASSERT_OK(tenants.db().Purge(query));
      EXPECT_EQ(tenants.Leaks(query, tenants.disk()), kNoLeaks);
      EXPECT_EQ(tenants.Leaks(query, *tenants.disk().AfterPowerCut(seed)),
                kNoLeaks);
      EXPECT_TRUE(Must(ReadTables(tenants.db())) == before);
    }
  }
  for (const char* kind : {".log", ".seg", ".old"})
    EXPECT_TRUE(kinds_of_file.contains(kind)) << kind;
}

TEST(Purges, SucceedOnlyIfNothingIsLeftWhicheverCallFails) {
  int failures = 0;
  FOR_SEEDS(seed, 3) {
    for (int failing = 0;; failing += kOneIn) {
      SCOPED_TRACE(failing);
      Tenants tenants(seed);
      tenants.Work(60);
      const Query query = tenants.DeleteSome();
      const Tables before = Must(ReadTables(tenants.db()));
      int calls = 0;
      tenants.disk().before_call = [&](std::string_view call, const auto&) {
        if (call == "read" || calls++ != failing)
          return SimulatedDisk::Fault::kNone;
        return failing % 3 == 0 ? SimulatedDisk::Fault::kLateError
                                : SimulatedDisk::Fault::kIoError;
      };
      const absl::Status purged = tenants.db().Purge(query);
      tenants.disk().before_call = nullptr;
      if (!purged.ok()) ASSERT_OK(tenants.db().Purge(query));
      failures += purged.ok() ? 0 : 1;
      ASSERT_EQ(tenants.Leaks(query, tenants.disk()), kNoLeaks);
      ASSERT_TRUE(Must(ReadTables(tenants.db())) == before);
      if (calls <= failing) break;
    }
  }
  EXPECT_GT(failures, 30 / kOneIn);
}

class Purging : public LongValueTest {
 protected:
  static constexpr int kTenants = 200;

  Purging() {
    settings_.memtable_bytes = 512 << 10;
    settings_.segment_raw_bytes = 256 << 10;
    settings_.movable_raw_bytes = 16 << 10;
    Reopen();
  }

  static std::string PrefixOf(int tenant) {
    return absl::StrCat("tenant", 1000 + tenant, "/");
  }

  // Returns the share of the store's size that a purge writes.
  double ShareRewrittenFor(const std::string& prefix) {
    const uint64_t size = BytesOf(".seg");
    const uint64_t before = Must(db_->GetStats()).segment_bytes_written;
    Must(db_->Purge({.prefix = prefix}));
    const uint64_t after = Must(db_->GetStats()).segment_bytes_written;
    return static_cast<double>(after - before) / static_cast<double>(size);
  }

  void PutInTurn(int values_each, size_t value_bytes) {
    for (int i = 0; i < values_each * kTenants; ++i) {
      Must(db_->Put(absl::StrCat(PrefixOf(i * 7 % kTenants), i),
                    Document(value_bytes)));
    }
    Must(db_->Flush());
  }

  // A table may have learned a text in parts.
  bool AnyFileHoldsAPhraseOf(std::string_view text) const {
    constexpr size_t kPhraseBytes = 4;
    for (; text.size() >= kPhraseBytes; text.remove_prefix(1)) {
      if (AnyFileHolds(text.substr(0, kPhraseBytes))) return true;
    }
    return false;
  }
};

TEST_F(Purging, RewritesOneSegmentOfEachRunAndThenNothing) {
  PutInTurn(100, 400);
  const size_t runs = Must(db_->GetStats()).runs.size();
  ASSERT_GT(runs, 1);
  EXPECT_EQ(ShareRewrittenFor(PrefixOf(77)), 0) << "nothing there is dead";
  ASSERT_OK(DeletePrefix(*db_, PrefixOf(77)));
  const double share = ShareRewrittenFor(PrefixOf(77));
  EXPECT_GT(share, 0);
  EXPECT_LT(share, 0.25);
  EXPECT_EQ(ShareRewrittenFor(PrefixOf(77)), 0);
  EXPECT_EQ(Must(db_->GetStats()).runs.size(), runs);
  EXPECT_EQ(Must(db_->Count()), 100 * (kTenants - 1));
}

TEST_F(Purging, KeepsCopiedTablesUnlessOnlyThePurgedHadTheirText) {
  settings_.segment_raw_bytes = 4 << 20;
  Reopen();
  // The first values are what the table is trained on.
  for (int i = 0; i < 30; ++i) {
    std::string value;
    while (value.size() < 6000) value += Document(200) + "TOPSECRET";
    ASSERT_OK(db_->Put(absl::StrCat("zzz/", i), value));
  }
  for (int i = 0; i < 1000; ++i)
    ASSERT_OK(db_->Put(absl::StrCat(PrefixOf(i / 5), i), Document(6000)));
  ASSERT_OK(DeletePrefix(*db_, PrefixOf(150)));
  ASSERT_OK(db_->Flush());
  EXPECT_LT(ShareRewrittenFor(PrefixOf(150)), 0.5);
  ASSERT_OK(DeletePrefix(*db_, "zzz/"));
  ASSERT_OK(db_->Purge({.prefix = "zzz/"}));
  EXPECT_FALSE(AnyFileHoldsAPhraseOf("TOPSECRET"));
  for (int i = 0; i < 100; ++i)
    ASSERT_OK(db_->Put(absl::StrCat("later", i), Document(6000)));
  EXPECT_FALSE(AnyFileHoldsAPhraseOf("TOPSECRET"));
}

TEST_F(Purging, TrimsOnlyTheHistoryThatHoldsTheRange) {
  ASSERT_OK(db_->KeepHistory(1 << 30));
  const Position start = PositionOf(*db_);
  ASSERT_OK(db_->Put("a/1", "TOPSECRET"));
  ASSERT_OK(db_->Delete("a/1"));
  ASSERT_OK(db_->Flush());
  const Position deleted = PositionOf(*db_);
  ASSERT_OK(LoadAll(*db_, {{"b/1", "loaded"}}));
  ASSERT_OK(Must(db_->OpenKeyspace("other")).Put("a/1", "another keyspace's"));
  ASSERT_OK(db_->Purge({.prefix = "c/"}));
  EXPECT_EQ(Must(db_->OldestPosition()), start);
  ASSERT_OK(db_->Purge({.prefix = "a/"}));
  EXPECT_FALSE(AnyFileHolds("TOPSECRET"));
  EXPECT_TRUE(absl::IsOutOfRange(db_->ChangesSince(start).status()));
  EXPECT_EQ(Must(CommitsSince(*db_, deleted)).size(), 3);
}

TEST_F(Purging, LeavesNoTableInALogWhosePutsHadNoUseForIt) {
  ASSERT_OK(db_->KeepHistory(1 << 30));
  for (int i = 0; i < 60; ++i) {
    std::string value;
    while (value.size() < 6000) value += Document(200) + "TOPSECRET";
    ASSERT_OK(db_->Put(absl::StrCat("a/", i), value));
  }
  ASSERT_OK(DeletePrefix(*db_, "a/"));
  ASSERT_OK(db_->Flush());
  for (int i = 0; i < 100; ++i)  // Only a long log is worth a table.
    ASSERT_OK(db_->Put(absl::StrCat("b/", i), Document(1000)));
  // Its few letters promise a gain, but the table has none of them.
  Random random(uint64_t{1});
  std::string value(6000, 0);
  for (char& letter : value) letter = static_cast<char>(128 + random.Below(64));
  ASSERT_OK(db_->Put("b/long", value));
  ASSERT_OK(db_->Purge({.prefix = "a/"}));
  EXPECT_FALSE(AnyFileHoldsAPhraseOf("TOPSECRET"));
}

TEST_F(Purging, KeepsWhatScansHaveLearnedOfItsKeysOutOfLaterFlushes) {
  settings_.options.compression = Compression::kNone;
  for (const int way : {0, 1, 2, 3}) {
    SCOPED_TRACE(way);
    settings_.options.shared = way % 2 == 1;
    Reopen();
    ASSERT_OK(db_->Put("kept", "value"));
    for (int i = 0; i < 600; ++i)
      ASSERT_OK(db_->Put(absl::StrCat("a/TOPSECRET", i), ""));
    ASSERT_OK(db_->Flush());
    for (int i = 0; i < 600; ++i)
      ASSERT_OK(db_->Delete(absl::StrCat("a/TOPSECRET", i)));
    ASSERT_OK(db_->Flush());
    {
      int scans = 0;
      const InterruptionScope scope([&] {
        scans += db_->Scan({}).Valid() ? 1 : 0;
        return false;
      });
      ASSERT_OK(way < 2 ? db_->Purge({.prefix = "a/"}) : db_->Compact());
      ASSERT_GT(scans, 0);
    }
    ASSERT_OK(db_->Put("later", "value"));
    ASSERT_OK(db_->Flush());
    EXPECT_FALSE(AnyFileHolds("TOPSECRET"));
  }
}

TEST_F(Purging, FailsOnAFullDiskAndSucceedsOnceThereIsRoom) {
  ASSERT_OK(LoadAll(*db_, {{"kept", "value"}, {"key", "TOPSECRET"}}));
  ASSERT_OK(db_->Delete("key"));
  ASSERT_OK(db_->Flush());
  int refusals = 0;
  disk_.before_call = [&](std::string_view, const engine::Path& path) {
    const bool is_full = path.extension() == ".seg" && ++refusals < 1000;
    return is_full ? SimulatedDisk::Fault::kNoSpace
                   : SimulatedDisk::Fault::kNone;
  };
  EXPECT_TRUE(absl::IsResourceExhausted(db_->Purge()));
  disk_.before_call = nullptr;
  EXPECT_OK(db_->Purge());
  EXPECT_FALSE(AnyFileHolds("TOPSECRET"));
}

TEST_F(Purging, LeavesASnapshotItsFilesUntilItEnds) {
  disk_.refuse_mappings = true;
  ASSERT_OK(LoadAll(*db_, {{"key", "TOPSECRET"}}));
  std::optional<Snapshot> snapshot = db_->GetSnapshot();
  ASSERT_OK(db_->Delete("key"));
  ASSERT_OK(db_->Purge());
  EXPECT_EQ(Must(snapshot->Get("key")), "TOPSECRET");
  snapshot.reset();
  EXPECT_FALSE(AnyFileHolds("TOPSECRET"));
}

TEST_F(Purging, SaysSoIfFilesAreSetAside) {
  ASSERT_OK(db_->Put("key", "TOPSECRET"));
  ASSERT_OK(db_->Put("other", "value"));
  KillAndReopen([this] {
    Damage(LoggedBatches(disk_).back());
    Repair();
  });
  ASSERT_OK(db_->Delete("key"));
  EXPECT_TRUE(IsError(db_->Purge(), Code::kFailedPrecondition, "set-aside-1"));
  disk_.RemoveFolder("/db/set-aside-1");
  EXPECT_FALSE(AnyFileHolds("TOPSECRET"));
  EXPECT_OK(db_->Purge());
}

TEST_F(Purging, RefusesPatternsAndHandlesThatCannotWrite) {
  EXPECT_TRUE(IsError(db_->Purge({.key = Must(Pattern::Glob("*"))}),
                      Code::kInvalidArgument, "no pattern"));
  EXPECT_TRUE(absl::IsFailedPrecondition(OpenToRead()->Purge()));
  const Keyspace dropped = Must(db_->OpenKeyspace("dropped"));
  ASSERT_OK(db_->DropKeyspace("dropped"));
  EXPECT_TRUE(absl::IsFailedPrecondition(dropped.Purge()));
  EXPECT_OK(db_->Purge({.from = "b", .to = "a"}));
}

TEST_F(Purging, OfAStoreOfAnEarlierReleaseLeavesNoTableOfThat) {
  const TempFolder folder;
  std::filesystem::copy(COPPICE_TESTS_FOLDER "/data/0.1/stores/lzw",
                        folder.path());
  const auto db = Must(DB::Open(folder.path()));
  const Tables before = Must(ReadTables(*db));
  ASSERT_OK(db->Purge({.prefix = "no such key"}));
  EXPECT_TRUE(Must(ReadTables(*db)) == before);
  EXPECT_GT(Must(db->GetStats()).segment_bytes_written, 0);
}

TEST(PurgeBesideOthers, WaitsForTheirCopiesAndNamesOneThatStays) {
  const TempFolder folder;
  engine::Settings settings = TinySettings();
  settings.options.shared = true;
  settings.options.compression = Compression::kNone;
  settings.patience = milliseconds(10);
  const auto has_unlisted_segment = [&folder](const DB& db) {
    uint64_t listed = 0;
    for (const RunStats& run : Must(db.GetStats()).runs) listed += run.segments;
    return listed <
           std::ranges::count_if(
               ReadFolder(folder.path()),
               [](auto& file) { return file.first.ends_with(".seg"); });
  };
  const pid_t child = Spawn([&] {
    const auto db = Open(folder.path(), settings);
    Must(LoadAll(*db, NumberedRecords(400, 2)));
    Must(LoadAll(*db, {{"key000001", "TOPSECRET"}}));
    bool has_stopped = false;
    const InterruptionScope scope([&] {
      if (has_stopped || !has_unlisted_segment(*db)) return false;
      has_stopped = true;
      std::raise(SIGSTOP);
      return false;
    });
    Must(db->Compact());
    return 0;
  });
  int status = 0;
  ASSERT_EQ(waitpid(child, &status, WUNTRACED), child);
  ASSERT_TRUE(WIFSTOPPED(status));
  const auto db = Open(folder.path(), settings);
  EXPECT_OK(db->Delete("key000001"));
  EXPECT_TRUE(IsError(db->Purge(), absl::StatusCode::kUnavailable, ".seg"));
  kill(child, SIGCONT);
  EXPECT_EQ(Await(child), 0);
  EXPECT_OK(db->Purge());
  for (const auto& [name, bytes] : ReadFolder(folder.path()))
    EXPECT_EQ(bytes.find("TOPSECRET"), std::string::npos) << name;
}

TEST(PurgeBesideOthers, EndsWhileTheyWriteAndCompact) {
  for (const bool is_shared : {false, true}) {
    SimulatedDisk disk;
    engine::Settings settings = TinySettings(disk);
    settings.new_thread_pool = engine::NewThreadPool;
    settings.options.shared = is_shared;
    settings.long_value_bytes = 150;
    // Otherwise a put under way could keep a file, as any reader may.
    settings.most_eager_segments = 1 << 20;
    const std::shared_ptr<DB> db = Open("/db", settings);
    const std::shared_ptr<DB> other = is_shared ? Open("/db", settings) : db;
    std::atomic<bool> is_done = false;
    const auto write = [&] {
      Random random(uint64_t{1});
      for (int i = 0; !is_done; ++i) {
        Must(other->Put(absl::StrCat(random.Below(4), "/", random.Below(50)),
                        random.Prose(random.Pick({3, 60}))));
        if (i % 200 == 199) Must(other->Compact());
      }
    };
    const auto purge = [&] {
      const absl::Cleanup end = [&] { is_done = true; };
      Random random(uint64_t{2});
      for (int round = 0; round < 12 / kOneIn; ++round) {
        Secrets secrets;
        const std::string secret = secrets.Make(random);
        for (int i = 0; i < 30; ++i) {
          Must(db->Put(absl::StrCat("1/x", secret, i),
                       absl::StrCat(secret, random.Prose(40), secret)));
        }
        Must(DeletePrefix(*db, "1/x"));
        Must(db->Purge({.prefix = "1/"}));
        EXPECT_EQ(secrets.FindIn(disk.Files()), kNoLeaks);
      }
    };
    RunTogether({write, purge});
  }
}

}  // namespace
}  // namespace coppice::test
