// Cuts the power at every I/O step of a workload, and fails every call in turn.

#include <span>
#include <unordered_set>

#include "absl/hash/hash.h"
#include "engine/maintenance/maintenance.h"
#include "engine/store/store.h"
#include "tests/support/change.h"
#include "tests/support/logs.h"
#include "tests/support/manual_clock.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

using Fault = SimulatedDisk::Fault;

constexpr char kStore[] = "/data/db";

// What a store may hold after a crash.
class Promise {
 public:
  explicit Promise(const Clock& clock) : clock_(clock) {}

  Tables current() const { return WithoutExpired(current_, clock_.Now()); }

  // Runs a write, which from its start may turn out to have happened.
  void Write(const Changes& changes, bool durable,
             const std::function<absl::Status()>& call,
             bool survives_kill = true) {
    Tables next = current_;
    for (const Change& change : changes) change.ApplyTo(next);
    history_.push_back(next);
    const size_t index = history_.size() - 1;
    if (!call().ok()) return;
    current_ = std::move(next);
    if ((!changes.empty() && survives_kill) || durable) acknowledged_ = index;
    if (durable) synced_ = index;
  }

  // Runs a synced write. It is given a function to call, with an unsynced
  // write, in the middle of its sync. That follows it in the log, but is seen
  // first.
  using Overtake = std::function<void(const std::function<bool()>&)>;
  void WriteOvertaken(
      const Change& synced, const Change& overtaker,
      const std::function<absl::Status(const Overtake&)>& call) {
    Tables next = current_;
    synced.ApplyTo(next);
    history_.push_back(next);
    const size_t index = history_.size() - 1;
    const absl::Status status = call([&](const std::function<bool()>& write) {
      overtaker.ApplyTo(history_.emplace_back(next));
      if (!write()) return;
      acknowledged_ = index + 1;
      next = history_.back();
      overtaker.ApplyTo(current_);
      history_.push_back(current_);  // That is all, if the sync fails.
    });
    if (!status.ok()) return;
    history_.resize(std::min(history_.size(), index + 2));
    current_ = std::move(next);
    synced_ = index;
    acknowledged_ = std::max(acknowledged_, index);
  }

  // The store may keep a time that it has seen, even if it then loses writes
  // that it had not synced by then.
  void SawTime(Time time) {
    seen_time_ = time;
    states_before_time_ = history_.size();
  }

  // Every acknowledged write survives a kill; every synced one, a power cut.
  void Check(const Tables& found, bool power_cut) const {
    for (size_t i = power_cut ? synced_ : acknowledged_; i < history_.size();
         ++i) {
      if (WithoutExpired(history_[i], clock_.Now()) == found) return;
      if (i < states_before_time_ &&
          WithoutExpired(history_[i], seen_time_) == found)
        return;
    }
    Require(false,
            "the contents are no prefix of the history that holds what they "
            "must");
  }

  // It is the same for as long as the promise is.
  size_t Fingerprint() const {
    return absl::HashOf(history_.size(), acknowledged_, synced_,
                        states_before_time_,
                        clock_.Now().time_since_epoch().count());
  }

  // Opening for writing may find that a failed write happened after all.
  void Reopened(const Tables& found) {
    Check(found, /*power_cut=*/false);
    history_.push_back(current_ = found);
  }

 private:
  const Clock& clock_;
  Tables current_ = EmptyStore();
  std::vector<Tables> history_ = {current_};
  size_t acknowledged_ = 0;
  size_t synced_ = 0;
  Time seen_time_;
  size_t states_before_time_ = 0;
};

// A script has a letter for each step:
//
//   w  write         s  synced write    t  synced transaction   i  increment
//   l  bulk load     y  sync            f  flush                c  compact
//   o  finish owed   k  checkpoint      r  reopen
//   +  create a keyspace, or nothing if there are two           -  drop one
//   e  give later puts deadlines        .  move the clock
//   <  make the clock a day ahead for one read
//   x  set the substring index    p  put a value that is worth packed LZW
//   u  synced write, which an unsynced one overtakes
//   m  bulk load into every keyspace and two new ones, of which one is empty
//   M  the same, and extend their substring indexes
//   n  read all later segments by name
//   z  from the next opening on, let any segment open lazily
//   h  hold a snapshot, after checking the last
//   v  put a long value           a  append to one              g  purge
constexpr std::string_view kPlainScript =
    "wwswwwfwwtwuwlwwwrwiwuwwkwwwcwwwywwowrws";

// These make the first use of each feature, in a log and in a bulk load. Packed
// LZW comes first from a compaction, and from a flush.
constexpr std::string_view kFeatureScripts[] = {
    "ww+wsewt+w.wfwil-w+wrw.wkpcw-.os", "wel.wx+lwt-+w<sw.rwpfw.c"};

// The first load is also the first use of keyspaces.
constexpr std::string_view kSeveralKeyspacesScript = "wm+seMw-.rw";

// The first table is trained on four values. Appends extend coded values and
// plain ones, in the memtable and in runs.
constexpr std::string_view kLongValuesScript = "vvavvvaasavafaaevavva.wkarava";

// Purges meet young runs, a load, deadlines, long values and unfinished jobs.
constexpr std::string_view kPurgeScript = "wwfwlwwgwewvvvvvwfaw.wgrwwg";
// Snapshots keep segments that compactions replace, also across a reopening.
constexpr std::string_view kByNameScript = "nwwfhwwchwfwrwchwws";

// Each opening finds runs that are yet to be opened, with a clean mark.
constexpr std::string_view kLazyScript = "zrwl+wfrhwcrhlr-rwksrwo";

// Takes the steps of a script, and goes on after any error.
class Workload {
 public:
  Workload(SimulatedDisk& disk, std::string_view script, uint64_t seed,
           FileAccess access)
      : disk_(disk),
        script_(script),
        random_(seed),
        order_(seed + 1),
        threads_(seed) {
    settings_.options.file_access = access;
    settings_.options.clock = &clock_;
    settings_.memtable_bytes = 2500;
    settings_.segment_raw_bytes = 700;
    settings_.load_memtable_bytes = 1200;
    settings_.shared_raw_bytes = 200;
    // In the others, the prose is what brings in packed LZW.
    settings_.long_value_bytes =
        seed % 2 == 1 || script == kLongValuesScript ? 150 : 1 << 20;
    settings_.lone_value_bytes = settings_.long_value_bytes + 5000;
    if (seed % 4 != 2) settings_.new_thread_pool = threads_.Pools();
  }

  const Clock& clock() const { return clock_; }
  const Promise& promise() const { return promise_; }
  const std::map<engine::Path, Tables>& checkpoints() const {
    return checkpoints_;
  }

  // Returns whether a case is new for what this workload has promised so far.
  bool IsNewCase(size_t hash) const {
    return cases_
        .insert(absl::HashOf(hash, promise_.Fingerprint(), checkpoints_.size()))
        .second;
  }

  void Run() {
    for (const char step : script_) {
      if (step == 'r' || db_ == nullptr) Reopen();
      if (db_ != nullptr) Take(step);
      // The threads fall behind, or find a lull.
      if (order_.OneIn(8)) threads_.Skip(std::chrono::seconds(1));
      for (size_t tasks = order_.Below(4); tasks > 0; --tasks) threads_.Step();
    }
  }

  // While one thread writes a segment, and so holds no lock, another may work.
  void Interleave(std::string_view call, const engine::Path& path) {
    if (path.native().ends_with(".seg") &&
        (call == "create" || call == "sync") && order_.OneIn(2))
      threads_.Step();
    const bool is_log = path.native().ends_with(".log");
    const bool follows_append =
        std::exchange(has_appended_, is_log && call == "append");
    if (follows_append && is_log && call == "sync" && during_sync_ &&
        disk_.Files()[path].find(synced_value_) != std::string::npos)
      std::exchange(during_sync_, nullptr)();
  }

  // Once the faults are over, writing must work without reopening.
  void Finish() {
    if (db_ == nullptr) Reopen();
    Require(db_ != nullptr, "the store does not open");
    const Changes last = {{Change::kPut, "last", "word", {}}};
    promise_.Write(last, true, [&] {
      Must(WriteChanges(*db_, last, {.sync = true}));
      return absl::OkStatus();
    });
    Require(Must(ReadTables(*db_)) == promise_.current(),
            "the contents differ");
  }

 private:
  void Take(char step) {
    if (step == 'w' || step == 's' || step == 't') {
      Write(step);
    } else if (step == 'u') {
      WriteOvertaken();
    } else if (step == 'i') {
      Increment();
    } else if (step == 'v') {
      Changes put = {{Change::kPut, DrawListKey(), random_.Prose(90), {}}};
      Place(put[0], "");
      promise_.Write(put, false, [&] { return WriteChanges(*db_, put); });
    } else if (step == 'n') {
      disk_.refuse_mappings = true;
    } else if (step == 'z') {
      settings_.most_eager_segments = 0;
    } else if (step == 'h') {
      HoldSnapshot();
    } else if (step == 'a') {
      Append();
    } else if (step == 'p') {
      // The second starts a segment, and so is sure to be sampled.
      const Changes puts = {{Change::kPut, "prose", random_.Prose(150), {}},
                            {Change::kPut, "prose!", random_.Prose(1500), {}}};
      promise_.Write(puts, false, [&] { return WriteChanges(*db_, puts); });
    } else if (step == 'l') {
      Changes puts = DrawPuts(random_, 35);
      for (Change& put : puts) Place(put, promise_.current().rbegin()->first);
      promise_.Write(puts, true, [&] { return LoadPuts(*db_, puts); });
    } else if (step == 'm' || step == 'M') {
      LoadSeveralKeyspaces({.more_index = {.values = step == 'M'}});
    } else if (step == '+' || step == '-') {
      CreateOrDrop(step == '+');
    } else if (step == 'e') {
      with_deadlines_ = true;
    } else if (step == '.') {
      clock_.Advance(std::chrono::seconds(1));
    } else if (step == '<') {
      Glitch();
    } else if (step == 'k') {
      if (db_->Checkpoint("/copy").ok())
        checkpoints_["/copy"] = promise_.current();
    } else if (step == 'x') {
      db_->SetSubstringIndex({.keys = true, .values = true}).IgnoreError();
    } else if (step == 'g') {
      const Query query = {.from = random_.OneIn(2) ? RandomKey(random_) : ""};
      promise_.Write({}, true, [&] { return db_->Purge(query); });
    } else if (step == 'o') {
      db_->WaitForCompactions().IgnoreError();
    } else if (step != 'r') {
      promise_.Write({}, true, [&] {
        return step == 'f'   ? db_->Flush()
               : step == 'c' ? db_->Compact()
                             : db_->Sync();
      });
    }
    // Reads go on, and see exactly what was acknowledged.
    Require(ReadDespiteFaults() == promise_.current(), "a failed write shows");
  }

  void LoadSeveralKeyspaces(const LoadStyle& style) {
    Tables tables = promise_.current();
    const std::string number = std::to_string(tables.size());
    Changes changes = {{Change::kCreateKeyspace, {}, {}, {}, "empty" + number},
                       {Change::kCreateKeyspace, {}, {}, {}, "made" + number}};
    tables.try_emplace("made" + number);
    for (Change& put : DrawPuts(random_, 20)) {
      Place(put, DrawKeyspace(tables, random_));
      changes.push_back(put);
    }
    promise_.Write(changes, true,
                   [&] { return LoadPuts(*db_, changes, style); });
  }

  // Every key that has a deadline expires, and the next write makes that last.
  void Glitch() {
    Changes deletes;
    for (const auto& [name, table] : promise_.current()) {
      for (const auto& [key, stored] : table) {
        if (stored.deadline != Time::max())
          deletes.push_back({Change::kDelete, key, {}, {}, name});
      }
    }
    promise_.Write(
        deletes, false,
        [&] {
          clock_.Advance(std::chrono::days(1));
          db_->GetSnapshot();
          promise_.SawTime(clock_.Now());
          clock_.Advance(-std::chrono::days(1));
          return absl::OkStatus();
        },
        /*survives_kill=*/false);
  }

  void Place(Change& change, const std::string& keyspace) {
    change.keyspace = keyspace;
    if (with_deadlines_ && !random_.OneIn(3))
      change.deadline =
          clock_.Now() + std::chrono::milliseconds(random_.Below(3000));
  }

  void Write(char step) {
    Changes changes = DrawChanges(random_, 1 + random_.Below(9));
    for (Change& change : changes) {
      change.value.resize(change.value.size() % 300);
      Place(change, DrawKeyspace(promise_.current(), random_));
    }
    const auto read_and_change = [&](Transaction& transaction) {
      absl::Status status = transaction.Count().status();
      for (const Change& change : changes)
        status.Update(AddInKeyspace(change, *db_, transaction));
      return status;
    };
    promise_.Write(changes, step != 'w', [&] {
      return step == 't' ? db_->Transact(read_and_change, {.sync = true})
                         : WriteChanges(*db_, changes, {.sync = step == 's'});
    });
  }

  void WriteOvertaken() {
    synced_value_ = random_.Prose(9);
    const Change synced = {Change::kPut, "synced", synced_value_, {}};
    const Change later = {Change::kPut, "overtaker", random_.Prose(30), {}};
    // If it does not fit, it would wait for the sync that it is holding up.
    const auto write_if_ready = [&] {
      format::SingleBatch batch;
      const auto written =
          Must(engine::Access::StoreOf(*db_).Writable())
              ->queue.TryCommit(
                  {batch.Encode(format::PutOrDelete(later.key, later.value))},
                  /*sync=*/false);
      return written && written->ok();
    };
    promise_.WriteOvertaken(
        synced, later, [&](const Promise::Overtake& overtake) {
          during_sync_ = [&] { overtake(write_if_ready); };
          has_appended_ = false;
          absl::Status written = WriteChanges(*db_, {synced}, {.sync = true});
          during_sync_ = nullptr;
          return written;
        });
  }

  void Increment() {
    const bool present = promise_.current().at("").contains("counter");
    promise_.Write({{Change::kPut, "counter", present ? "2" : "1", {}}}, false,
                   [&] { return db_->Increment("counter", 1).status(); });
  }

  void HoldSnapshot() {
    auto faults = std::exchange(disk_.before_call, nullptr);
    Require(!held_ || Must(ReadAll(held_->first)) == held_->second,
            "a snapshot differs");
    disk_.before_call = std::move(faults);
    held_.reset();
    held_.emplace(db_->GetSnapshot(), ValuesOf(promise_.current().at("")));
  }

  std::string DrawListKey() { return random_.Pick({"list", "other list"}); }

  void Append() {
    const std::string key = DrawListKey();
    const std::string suffix = random_.Prose(5);
    const Stored old = promise_.current().at("")[key];
    const bool sync = random_.OneIn(3);
    promise_.Write(
        {{Change::kPut, key, old.value + suffix, {}, "", old.deadline}}, sync,
        [&] { return db_->Append(key, suffix, {.sync = sync}); });
  }

  // Names come round again, so that a keyspace follows one of the same name.
  void CreateOrDrop(bool create) {
    for (const char* name : {"one", "two"}) {
      if (promise_.current().contains(name) == create) continue;
      const Changes change = {
          {create ? Change::kCreateKeyspace : Change::kDropKeyspace,
           {},
           {},
           {},
           name}};
      promise_.Write(change, true, [&] { return WriteChanges(*db_, change); });
      return;
    }
  }

  // A read may fail with the disk, but must work again as soon as that does.
  Tables ReadDespiteFaults() {
    absl::StatusOr<Tables> found = ReadTables(*db_);
    if (absl::IsInternal(found.status())) {
      auto faults = std::exchange(disk_.before_call, nullptr);
      found = ReadTables(*db_);
      disk_.before_call = std::move(faults);
    }
    Require(!absl::IsDataLoss(Must(db_->GetStats()).background_status),
            "an I/O error was taken for damage");
    return Must(std::move(found));
  }

  void Reopen() {
    if (db_ != nullptr) promise_.Write({}, true, [&] { return db_->Close(); });
    db_.reset();
    auto opened = engine::Access::Open(kStore, settings_);
    Require(!absl::IsDataLoss(opened.status()), opened.status().ToString());
    if (!opened.ok()) return;
    db_ = *std::move(opened);
    promise_.Reopened(ReadDespiteFaults());
  }

  SimulatedDisk& disk_;
  const std::string_view script_;
  Random random_;
  Random order_;
  SteppedThreads threads_;
  ManualClock clock_;
  bool with_deadlines_ = false;
  bool has_appended_ = false;  // Whether the last call was that, to a log.
  std::function<void()> during_sync_;  // Of the log that has this value.
  std::string synced_value_;
  engine::Settings settings_ = TinySettings(disk_);
  std::unique_ptr<DB> db_;
  std::optional<std::pair<Snapshot, Records>> held_;
  Promise promise_{clock_};
  std::map<engine::Path, Tables> checkpoints_;
  mutable std::unordered_set<size_t> cases_;
};

// Checks crashed disks. Errors are kept, since they cannot be thrown through
// the store.
class Examiner {
 public:
  size_t distinct_states() const { return seen_.size(); }
  const std::string& failure() const { return failure_; }

  void CutPower(const SimulatedDisk& disk, const Workload& workload,
                int times) {
    for (int i = 0; i < times; ++i) {
      ++cuts_;
      Examine(*disk.AfterPowerCut(cuts_), workload, true, cuts_ % 64 == 0);
    }
  }

  void Kill(const SimulatedDisk& disk, const Workload& workload) {
    Examine(*disk.AfterKill(), workload, false, ++kills_ % (8 * kOneIn) == 0);
  }

  // A store that is opened anew, so that it remembers nothing.
  void Examine(SimulatedDisk& disk, const Workload& workload, bool power_cut,
               bool crash_in_recovery) {
    const uint64_t state = disk.Fingerprint();
    seen_.insert(state);
    // Most calls change nothing, and the same recovery need not run twice.
    if (!workload.IsNewCase(absl::HashOf(state, power_cut, has_little_memory(),
                                         maps_nothing())) &&
        !crash_in_recovery)
      return;
    if (crash_in_recovery) {
      disk.before_call = [&](std::string_view, const engine::Path&) {
        CutPowerOnce(disk, workload);
        return Fault::kNone;
      };
    }
    try {
      if (failure_.empty())
        Recover(disk, workload, power_cut, crash_in_recovery);
    } catch (const std::exception& error) {
      failure_ = error.what();
    }
  }

 private:
  // Now and then a recovery has too little memory for the log, or reads files.
  bool has_little_memory() const { return seen_.size() % 4 == 0; }
  bool maps_nothing() const { return seen_.size() % 3 == 0; }

  // The index may be on only some segments.
  static void CheckIndex(const DB& db, const Table& table) {
    static const Pattern& needle =
        *new Pattern(Must(Pattern::Substring("hazel")));
    const auto holders = std::ranges::count_if(table, [](const auto& entry) {
      return needle.Matches(entry.second.value);
    });
    Require(std::cmp_equal(Must(db.Count({.value = needle})), holders),
            "the index changes an answer");
  }

  void CutPowerOnce(const SimulatedDisk& disk, const Workload& workload) {
    Examine(*disk.AfterPowerCut(++nested_cuts_), workload, true, false);
  }

  void Recover(SimulatedDisk& disk, const Workload& workload, bool power_cut,
               bool thoroughly) {
    engine::Settings settings = TinySettings(disk);
    settings.memtable_bytes = has_little_memory() ? 1000 : 2500;
    settings.options.compression = Compression::kNone;
    settings.options.clock = &workload.clock();
    if (maps_nothing()) settings.options.file_access = FileAccess::kRead;
    const auto db = Open(kStore, settings);
    disk.before_call = nullptr;
    Tables found = Must(ReadTables(*db));
    workload.promise().Check(found, power_cut);
    if (Must(db->GetStats()).substring_index.values)
      CheckIndex(*db, found.at(""));
    settings.options.read_only = true;
    for (const auto& [dir, tables] : workload.checkpoints()) {
      Require(Must(ReadTables(*Open(dir, settings))) ==
                  WithoutExpired(tables, workload.clock().Now()),
              "a checkpoint differs");
    }
    if (!thoroughly) return;
    // What is written after recovery is durable, and so is all before it.
    Must(db->Put("after", found[""]["after"].value = "recovery",
                 {.sync = true}));
    const auto again = disk.AfterPowerCut(seen_.size());
    settings.file_system = again.get();
    Require(Must(ReadTables(*Open(kStore, settings))) == found,
            "lost after recovery");
    VerifyReport report;
    Must(VerifyStore(Must(engine::Folder::Open(*again, kStore)), report));
  }

  uint64_t cuts_ = 0;
  uint64_t nested_cuts_ = 0;
  uint64_t kills_ = 0;
  std::unordered_set<uint64_t> seen_;
  std::string failure_;
};

void SweepCrashes(SimulatedDisk& disk, std::string_view script, uint64_t seed,
                  Examiner& examiner) {
  Workload workload(disk, script, seed,
                    seed % 3 == 1 ? FileAccess::kRead : FileAccess::kMap);
  disk.before_call = [&](std::string_view call, const engine::Path& path) {
    // These are many, and change nothing.
    if ((call == "read" || call == "open") &&
        (path.extension() == ".seg" || path.extension() == ".old"))
      return Fault::kNone;
    workload.Interleave(call, path);
    examiner.CutPower(disk, workload, 6 / kOneIn);
    examiner.Kill(disk, workload);
    return Fault::kNone;
  };
  workload.Run();
  disk.before_call = nullptr;
  examiner.CutPower(disk, workload, 6);
}

void SweepSeeds(std::string_view script, uint64_t seeds = 2) {
  Examiner examiner;
  FOR_SEEDS(seed, seeds) {
    SimulatedDisk disk;
    SweepCrashes(disk, script, seed, examiner);
    ASSERT_EQ(examiner.failure(), "");
  }
  std::cout << examiner.distinct_states() << " distinct crash states\n";
  EXPECT_GT(examiner.distinct_states(), 1000);
}

TEST(Sweep, PowerCutOrKillAtEveryStep) { SweepSeeds(kPlainScript); }

TEST(Sweep, PowerCutOrKillAtEveryStepOfKeyspacesAndDeadlines) {
  Examiner examiner;
  FOR_SEEDS(seed, 4) {
    SimulatedDisk disk;
    SweepCrashes(disk, kFeatureScripts[seed % 2], seed / 2, examiner);
    ASSERT_EQ(examiner.failure(), "");
    EXPECT_NE(FeaturesOf(disk, kStore) &
                  (seed / 2 % 2 == 1 ? format::kLongValuesFeature
                                     : format::kPackedLzwFeature),
              0);
  }
  std::cout << examiner.distinct_states() << " distinct crash states\n";
  EXPECT_GT(examiner.distinct_states(), 1000);
}

TEST(Sweep, PowerCutOrKillAtEveryStepOfLoadsIntoSeveralKeyspaces) {
  SweepSeeds(kSeveralKeyspacesScript);
}

TEST(Sweep, PowerCutOrKillAtEveryStepOfCodedPutsAndAppends) {
  SweepSeeds(kLongValuesScript);
}

TEST(Sweep, PowerCutOrKillAtEveryStepOfPurges) { SweepSeeds(kPurgeScript); }

TEST(Sweep, PowerCutOrKillAtEveryStepWithSegmentsThatOpenLazily) {
  SweepSeeds(kLazyScript, 1);
}

TEST(Sweep, PowerCutOrKillAtEveryStepWithSegmentsReadByName) {
  Examiner examiner;
  FOR_SEEDS(seed, 1) {
    SimulatedDisk disk;
    SweepCrashes(disk, kByNameScript, 3 * seed, examiner);
    ASSERT_EQ(examiner.failure(), "");
  }
  std::cout << examiner.distinct_states() << " distinct crash states\n";
  EXPECT_GT(examiner.distinct_states(), 300);
}

TEST(Sweep, TheScriptOfLongValuesLogsEachForm) {
  SimulatedDisk disk;
  Workload workload(disk, kLongValuesScript, 0, FileAccess::kMap);
  std::set<format::ValueForm> forms;
  disk.before_call = [&](std::string_view, const engine::Path&) {
    forms.merge(LoggedForms(disk));
    return Fault::kNone;
  };
  workload.Run();
  disk.before_call = nullptr;
  EXPECT_EQ(forms.size(), 3);
}

TEST(Sweep, CatchesADiskThatIgnoresFileSyncs) {
  SimulatedDisk disk;
  disk.ignore_file_syncs = true;
  Examiner examiner;
  SweepCrashes(disk, kPlainScript, 1, examiner);
  EXPECT_NE(examiner.failure(), "");
}

TEST(Sweep, CatchesADiskThatIgnoresFolderSyncs) {
  SimulatedDisk disk;
  disk.ignore_folder_syncs = true;
  Examiner examiner;
  SweepCrashes(disk, kPlainScript, 1, examiner);
  EXPECT_NE(examiner.failure(), "");
}

// Returns whether the workload got as far as that call.
bool FailCall(std::string_view script, uint64_t seed, FileAccess access,
              int failing_call, Fault fault, int calls_failed,
              Examiner& examiner) {
  SimulatedDisk disk;
  Workload workload(disk, script, seed, access);
  int call = 0;
  disk.before_call = [&](std::string_view name, const engine::Path& path) {
    workload.Interleave(name, path);
    const int since = call++ - failing_call;
    // Crashes soon after the fault, and then ever more seldom.
    if (since > 0 && std::has_single_bit(static_cast<unsigned>(since))) {
      examiner.CutPower(disk, workload, 1);
      if (since == 2 || since == 16) examiner.Kill(disk, workload);
    }
    return since >= 0 && since < calls_failed ? fault : Fault::kNone;
  };
  workload.Run();
  disk.before_call = nullptr;
  examiner.CutPower(disk, workload, 1);
  workload.Finish();
  examiner.CutPower(disk, workload, 1);
  return call > failing_call;
}

// Fails one call in `stride`. Each seed starts from another.
void FailCallsInTurn(std::span<const std::string_view> scripts,
                     FileAccess access, uint64_t seeds, int stride,
                     int min_failed_calls = 500) {
  // Each seed gives each call another of these.
  constexpr std::pair<Fault, int> kFaults[] = {
      {Fault::kIoError, 1},    {Fault::kNoSpace, 40},
      {Fault::kLateError, 1},  {Fault::kIoError, 1 << 30},
      {Fault::kShortWrite, 3}, {Fault::kNoSpace, 1 << 30},
      {Fault::kIoError, 6}};
  Examiner examiner;
  int failed_calls = 0;
  FOR_SEEDS(seed, seeds) {
    for (auto call = static_cast<int>(seed % stride);;
         call += stride, ++failed_calls) {
      const auto [fault, count] = kFaults[(call + seed) % std::size(kFaults)];
      SCOPED_TRACE("call " + std::to_string(call));
      bool reached = false;
      ASSERT_NO_THROW(reached = FailCall(scripts[seed % scripts.size()],
                                         seed / 14 * 2 + seed % 2, access, call,
                                         fault, count, examiner));
      ASSERT_EQ(examiner.failure(), "");
      if (!reached) break;
    }
  }
  std::cout << failed_calls << " calls chosen to fail, "
            << examiner.distinct_states()
            << " distinct crash states after them\n";
  EXPECT_GT(failed_calls, min_failed_calls);
}

TEST(Sweep, EveryCallFailsInTurn) {
  FailCallsInTurn({&kPlainScript, 1}, FileAccess::kMap, 2, kOneIn);
}

TEST(Sweep, EveryCallOfKeyspacesAndDeadlinesFailsInTurn) {
  FailCallsInTurn(kFeatureScripts, FileAccess::kMap, 2, kOneIn);
}

TEST(Sweep, EveryCallOfLoadsIntoSeveralKeyspacesFailsInTurn) {
  FailCallsInTurn({&kSeveralKeyspacesScript, 1}, FileAccess::kMap, 2, kOneIn,
                  500 / kOneIn);
}

TEST(Sweep, EveryCallOfCodedPutsAndAppendsFailsInTurn) {
  FailCallsInTurn({&kLongValuesScript, 1}, FileAccess::kMap, 1, kOneIn,
                  200 / kOneIn);
}

TEST(Sweep, CallsOfPurgesFailInTurn) {
  FailCallsInTurn({&kPurgeScript, 1}, FileAccess::kMap, 1, 2 * kOneIn,
                  100 / kOneIn);
}

TEST(Sweep, CallsFailInTurnWithSegmentsThatOpenLazily) {
  FailCallsInTurn({&kLazyScript, 1}, FileAccess::kMap, 1, 3 * kOneIn,
                  100 / kOneIn);
}

// Reads make the calls several times as many, so a soak is needed to fail all.
TEST(Sweep, CallsFailInTurnWithNothingMapped) {
  FailCallsInTurn({&kPlainScript, 1}, FileAccess::kRead, 1, 3 * kOneIn,
                  500 / kOneIn);
}

}  // namespace
}  // namespace coppice::test
