// Several handles write one store on a simulated disk, and a replica follows
// its feed. At every I/O step in turn the power is cut, the process is killed,
// or the call fails.

#include <array>
#include <set>
#include <unordered_set>

#include "absl/cleanup/cleanup.h"
#include "absl/hash/hash.h"
#include "absl/strings/str_cat.h"
#include "engine/maintenance/maintenance.h"
#include "tests/support/feeds.h"
#include "tests/support/manual_clock.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"

namespace coppice::test {
namespace {

// What a store may hold. A write that fails may have happened all the same, and
// may only show with the next that succeeds.
class Possibilities {
 public:
  using Edit = std::function<void(Tables&)>;

  bool Write(const Edit& edit, bool durable,
             const std::function<absl::Status()>& call) {
    std::set<Tables> next;
    for (Tables tables : present_) {
      edit(tables);
      next.insert(std::move(tables));
    }
    present_.insert(next.begin(), next.end());
    after_power_cut_.insert(next.begin(), next.end());
    ++version_;
    if (!call().ok()) return false;
    present_ = std::move(next);
    if (durable) after_power_cut_ = present_;
    ++version_;
    return true;
  }

  void Check(const Tables& found, Time now, bool power_cut = false) const {
    Require(std::ranges::any_of(power_cut ? after_power_cut_ : present_,
                                [&](const Tables& tables) {
                                  return WithoutExpired(tables, now) == found;
                                }),
            "the contents are none that the writes allow");
  }

  // After a write that has succeeded, nothing before it is in doubt.
  void Settle(const Tables& found) { present_ = {found}; }

  uint64_t version() const { return version_; }

 private:
  std::set<Tables> present_ = {EmptyStore()};
  std::set<Tables> after_power_cut_ = present_;
  uint64_t version_ = 0;
};

// A script has a letter for each step, which a random handle takes:
//
//   w  write         s  synced write    t  synced transaction   i  increment
//   l  bulk load     y  sync            f  flush                c  compact
//   v  long value    a  append          +  create a keyspace    -  drop it
//   r  reopen        R  close all       h  keep history         g  purge
//   .  move the clock
//   p  bring the replica up to date, and compact it now and then
struct Scene {
  friend void PrintTo(const Scene& scene, std::ostream* out) {
    *out << scene.name;
  }

  const char* name;
  std::string_view script;
  bool is_shared = true;
};

constexpr Scene kSharing = {"Sharing", "wswwiwwtwwfw+wwlwiwgrwwwcwy-wwsRwwws"};
constexpr Scene kSharedFeed = {"SharedFeed",
                               "whwp+wswpvavvvvafp.wlwp-wrwcwpRwsp"};
constexpr Scene kExclusiveFeed = {"ExclusiveFeed",
                                  "whwp+wswwwpvafp.wlwp-wrwcwpwsp", false};

class Processes {
 public:
  Processes(const Scene& scene, uint64_t seed)
      : scene_(scene), seed_(seed), random_(seed), order_(seed + 1) {
    disk_.before_call = [this](std::string_view call,
                               const engine::Path& path) {
      if (is_checking_ || call == "read") return SimulatedDisk::Fault::kNone;
      Interleave(call, path);
      const Checking checking(*this);
      return at_each_call ? at_each_call() : SimulatedDisk::Fault::kNone;
    };
  }
  ~Processes() {
    at_each_call = nullptr;
    is_checking_ = true;
    CloseAll();
  }

  std::function<SimulatedDisk::Fault()> at_each_call;

  SimulatedDisk& disk() { return disk_; }
  size_t replica_checks() const { return replica_checks_; }

  void KillCaller() {
    disk_.Kill(disk_.process);
    dead_.insert(disk_.process);
  }

  // It stops early once `is_enough`.
  void Run(const std::function<bool()>& is_enough = [] { return false; }) {
    for (const char step : scene_.script) {
      if (is_enough()) break;
      // The last handle is mostly idle, and so falls far behind.
      Member& member = members_[!scene_.is_shared ? 0
                                : order_.OneIn(7) ? 2
                                                  : order_.Below(2)];
      Take(step, member);
      for (size_t tasks = order_.Below(4); tasks > 0; --tasks) StepAnother();
      Require(failure_.empty(), failure_);
    }
  }

  // Once the faults are over, all that live must work without reopening.
  void Finish() {
    at_each_call = nullptr;
    for (Member& member : std::span(members_).first(scene_.is_shared ? 3 : 1))
      Require(Take('s', member), "a handle cannot write");
    if (has_history_) {
      Require(Take('p', members_[0]), "the replica cannot catch up");
      Require(Must(ReadTables(*replica_.db)) == seen_, "the replica differs");
    }
    Require(failure_.empty(), failure_);
    Take('R', members_[0]);
    is_checking_ = true;
    VerifyReport report;
    Must(VerifyStore(Must(engine::Folder::Open(disk_, "/db")), report));
    Examine(*disk_.AfterPowerCut(seed_), /*power_cut=*/true);
  }

  // Recovers what a crash of the machine, or of all processes, has left.
  void Examine(SimulatedDisk& image, bool power_cut) {
    if (!cases_
             .insert(absl::HashOf(image.Fingerprint(), power_cut,
                                  possibilities_.version()))
             .second)
      return;
    Noting([&] {
      engine::Settings settings = SettingsFor(image);
      settings.options.shared = cases_.size() % 2 == 0;
      if (cases_.size() % 5 == 0) settings.memtable_bytes = 1000;
      const auto db = Open("/db", settings);
      const Tables found = Must(ReadTables(*db));
      possibilities_.Check(found, clock_.Now(), power_cut);
      CheckPosition(*db, found);
      if (Must(db->GetStats()).history_limit > 0) CheckHistory(*db, found);
      if (!has_replica_) return;
      const auto replica = Open(ReplicaPath(), settings);
      CheckPosition(*replica, Must(ReadTables(*replica)));
    });
  }

  size_t cases() const { return cases_.size(); }
  const std::string& failure() const { return failure_; }

 private:
  struct Member {
    SteppedThreads threads;
    std::unique_ptr<DB> db;
    int process = 0;
    bool is_in_call = false;
  };

  // While it lives, the disk's calls are neither counted nor failed.
  struct Checking {
    explicit Checking(Processes& owner)
        : flag(owner.is_checking_), before(std::exchange(flag, true)) {}
    ~Checking() { flag = before; }
    bool& flag;
    const bool before;
  };

  // Errors are kept, since they cannot be thrown through the store.
  void Noting(const std::function<void()>& check) {
    try {
      if (failure_.empty()) check();
    } catch (const std::exception& error) {
      failure_ = error.what();
    }
  }

  auto As(Member& member) {
    member.is_in_call = true;
    return absl::Cleanup(
        [this, &member, outer = std::exchange(disk_.process, member.process)] {
          disk_.process = outer;
          member.is_in_call = false;
        });
  }

  bool IsIdle(const Member& member) const {
    return member.db != nullptr && !member.is_in_call &&
           !dead_.contains(member.process);
  }

  engine::Settings SettingsFor(SimulatedDisk& disk) {
    engine::Settings settings = TinySettings(disk);
    settings.options.clock = &clock_;
    settings.options.shared = scene_.is_shared;
    settings.options.compression = Compression::kNone;
    settings.memtable_bytes = 2500;
    settings.segment_raw_bytes = 700;
    settings.load_memtable_bytes = 1200;
    settings.long_value_bytes = 150;
    settings.lone_value_bytes = 5000;
    settings.patience = {};  // So jobs are taken over, and done twice.
    return settings;
  }

  std::string ReplicaPath() const { return absl::StrCat("/replica", copies_); }

  void Close(Member& member) {
    const auto as = As(member);
    member.db.reset();
  }

  void CloseAll() {
    for (Member& member : members_) Close(member);
    Close(replica_);
  }

  bool Revive(Member& member, const std::string& path) {
    if (dead_.contains(member.process)) Close(member);
    if (member.db != nullptr) return true;
    member.process = ++last_process_;
    const auto as = As(member);
    engine::Settings settings = SettingsFor(disk_);
    if (&member != &replica_)
      settings.options.compression = Options().compression;
    if (member.process % 3 == 0)
      settings.options.file_access = FileAccess::kRead;
    if ((member.process + seed_) % 4 != 0)
      settings.new_thread_pool = member.threads.Pools();
    auto opened = engine::Access::Open(path, settings);
    Require(!absl::IsDataLoss(opened.status()), opened.status().ToString());
    if (!opened.ok()) return false;
    member.db = *std::move(opened);
    return !dead_.contains(member.process);
  }

  void StepAnother() {
    Member& member = members_[order_.Below(members_.size())];
    if (!IsIdle(member)) return;
    const auto as = As(member);
    if (order_.OneIn(4)) member.threads.Skip(std::chrono::seconds(1));
    member.threads.Step();
  }

  // Another process may read at any time, and work while a segment is written.
  void Interleave(std::string_view call, const engine::Path& path) {
    if (path.extension() == ".seg" && call == "sync" && order_.OneIn(2))
      StepAnother();
    if (call == "open" || !order_.OneIn(4) || !IsIdle(members_[1])) return;
    const Checking checking(*this);
    Noting([this] { Look(members_[1]); });
  }

  Tables Look(Member& member) {
    const Checking checking(*this);
    const auto as = As(member);
    Tables found = Must(ReadTables(*member.db));
    possibilities_.Check(found, clock_.Now());
    Require(!absl::IsDataLoss(Must(member.db->GetStats()).background_status),
            "an I/O error was taken for damage");
    CheckPosition(*member.db, found);
    contents_at_.try_emplace(PositionOf(*member.db).ToString(), found);
    last_position_ = PositionOf(*member.db);
    return found;
  }

  bool CheckPosition(const DB& db, const Tables& found) const {
    const auto known = contents_at_.find(PositionOf(db).ToString());
    if (known == contents_at_.end()) return false;
    Require(WithoutExpired(known->second, clock_.Now()) == found,
            "one position names two contents");
    return true;
  }

  // The feed leads to the contents, and knows a position only if it passes it.
  void CheckHistory(const DB& db, const Tables& found) const {
    Position position = Must(db.OldestPosition());
    const auto start = contents_at_.find(position.ToString());
    if (start == contents_at_.end()) return;
    Tables tables = start->second;
    bool has_passed = position == last_position_;
    for (const Commit& commit : Must(CommitsSince(db, position))) {
      Require(commit.previous == position, "the feed has a gap");
      if (commit.is_last_part) position = commit.position;
      has_passed |= position == last_position_;
      Replay(commit, tables);
    }
    Require(position == PositionOf(db), "the feed ends early");
    Require(WithoutExpired(tables, clock_.Now()) == found, "the feed differs");
    const absl::Status resumed = db.ChangesSince(last_position_).status();
    Require(has_passed ? resumed.ok() : absl::IsOutOfRange(resumed),
            "resuming gives " + resumed.ToString());
  }

  // Returns whether the step has succeeded.
  bool Take(char step, Member& member) {
    if (step == '.') clock_.Advance(std::chrono::seconds(1));
    if (step == 'r' || step == 'R') CloseMembers(step == 'R', member);
    if (step == 'R' || !Revive(member, "/db")) return false;
    if (step == 'p') return Pump(member);
    bool is_done = false;
    {
      const auto as = As(member);
      is_done = step != 'r' && step != '.' && Write(step, *member.db);
    }
    last_writer_ = is_done && step == 'w' ? member.process : 0;
    // A killed process has told nobody of its success.
    Member& reader =
        IsIdle(members_[0]) && order_.OneIn(2) ? members_[0] : member;
    if (!IsIdle(reader)) return false;
    seen_ = Look(reader);
    if (is_done) possibilities_.Settle(seen_);
    return is_done;
  }

  // Closing makes a handle's own writes durable.
  void CloseMembers(bool all, Member& chosen) {
    for (Member& member : members_) {
      if ((!all && &member != &chosen) || member.db == nullptr) continue;
      {
        const auto as = As(member);
        if (member.process == last_writer_)
          Make({}, true, [&] { return member.db->Close(); });
      }
      Close(member);
    }
  }

  bool Make(const Changes& changes, bool durable,
            const std::function<absl::Status()>& call) {
    return Edit(
        [&](Tables& tables) {
          for (const auto& change : changes) change.ApplyTo(tables);
        },
        durable, call);
  }

  bool Edit(const Possibilities::Edit& edit, bool durable,
            const std::function<absl::Status()>& call) {
    return possibilities_.Write(edit, durable, [&] {
      const absl::Status status = call();
      return dead_.contains(disk_.process) ? absl::CancelledError() : status;
    });
  }

  Changes Place(Changes changes) {
    for (auto& change : changes) {
      change.value.resize(change.value.size() % 140);
      change.keyspace = DrawKeyspace(seen_, random_);
      if (random_.OneIn(4))
        change.deadline =
            clock_.Now() + std::chrono::milliseconds(random_.Below(2000));
    }
    return changes;
  }

  bool Write(char step, DB& db) {
    if (step == 'w' || step == 's' || step == 't') {
      const Changes changes = Place(DrawChanges(random_, 1 + random_.Below(9)));
      const auto read_and_change = [&](Transaction& transaction) {
        absl::Status status = transaction.Count().status();
        for (const auto& change : changes)
          status.Update(AddInKeyspace(change, db, transaction));
        return status;
      };
      return Make(changes, step != 'w', [&] {
        return step == 't' ? db.Transact(read_and_change, {.sync = true})
                           : WriteChanges(db, changes, {.sync = step == 's'});
      });
    }
    if (step == 'l') {
      const Changes puts = Place(DrawPuts(random_, 25));
      return Make(puts, true, [&] { return LoadPuts(db, puts); });
    }
    if (step == '+' || step == '-') {
      const Changes change = {
          {step == '+' ? Change::kCreateKeyspace : Change::kDropKeyspace,
           {},
           {},
           {},
           "other"}};
      return Make(change, true, [&] { return WriteChanges(db, change); });
    }
    if (step == 'v') {
      const Changes put = {{Change::kPut, "list", random_.Prose(90), {}}};
      return Make(put, false, [&] { return WriteChanges(db, put); });
    }
    if (step == 'a') {
      return Edit([](Tables& tables) { tables[""]["list"].value += "more"; },
                  false, [&] { return db.Append("list", "more"); });
    }
    if (step == 'i') {
      return Edit(
          [](Tables& tables) {
            std::string& count = tables[""]["counter"].value;
            count = std::to_string(count.empty() ? 1 : std::stoi(count) + 1);
          },
          false, [&] { return db.Increment("counter", 1).status(); });
    }
    if (step == 'h') {
      return has_history_ = Make({}, true, [&] {
               return db.KeepHistory(seed_ % 2 == 0 ? 1 << 20 : 2000);
             });
    }
    return Make({}, true, [&] {
      if (step == 'g') return db.Purge();
      return step == 'f' ? db.Flush() : step == 'c' ? db.Compact() : db.Sync();
    });
  }

  // It copies the store again where the feed says so.
  bool Pump(Member& source) {
    if (!has_history_) return false;
    absl::StatusOr<std::vector<Commit>> commits = absl::OutOfRangeError("");
    for (int round = 0; round < 2 && absl::IsOutOfRange(commits.status());
         ++round) {
      if (round > 0 || !has_replica_) {
        Close(replica_);
        has_replica_ = false;
        ++copies_;
        const auto as = As(source);
        has_replica_ = source.db->Checkpoint(ReplicaPath()).ok();
      }
      if (!has_replica_ || !Revive(replica_, ReplicaPath())) return false;
      const Position since = PositionOf(*replica_.db);
      const auto as = As(source);
      commits = CommitsSince(*source.db, since);
    }
    Require(!absl::IsDataLoss(commits.status()), commits.status().ToString());
    if (!commits.ok()) return false;
    const auto as = As(replica_);
    for (const Commit& commit : *commits) {
      const absl::Status applied = replica_.db->Apply(commit);
      if (dead_.contains(replica_.process)) return false;
      Require(!absl::IsFailedPrecondition(applied), applied.ToString());
      if (!applied.ok()) return false;
      const Checking checking(*this);
      replica_checks_ +=
          CheckPosition(*replica_.db, Must(ReadTables(*replica_.db))) ? 1 : 0;
    }
    return !order_.OneIn(3) || replica_.db->Compact().ok();
  }

  const Scene scene_;
  const uint64_t seed_;
  Random random_;
  Random order_;
  ManualClock clock_;
  SimulatedDisk disk_;
  std::array<Member, 3> members_;
  Member replica_;
  int last_process_ = 0;
  int last_writer_ = 0;  // If the last step was its unsynced write.
  std::set<int> dead_;
  bool is_checking_ = false;
  bool has_history_ = false;
  bool has_replica_ = false;
  int copies_ = 0;
  size_t replica_checks_ = 0;

  Possibilities possibilities_;
  Tables seen_ = EmptyStore();
  Position last_position_;
  std::map<std::string, Tables> contents_at_;
  std::unordered_set<size_t> cases_;
  std::string failure_;
};

void CrashAtEveryStep(Processes& processes) {
  uint64_t cuts = 0;
  processes.at_each_call = [&] {
    for (int i = 0; i < 3 / kOneIn; ++i)
      processes.Examine(*processes.disk().AfterPowerCut(++cuts), true);
    processes.Examine(*processes.disk().AfterKill(), false);
    return SimulatedDisk::Fault::kNone;
  };
  const absl::Cleanup stop = [&] { processes.at_each_call = nullptr; };
  processes.Run();
  processes.Finish();
}

// Runs the scene once for each call, which meets the fault. Without one, the
// process that makes the call is killed.
void StrikeEveryCall(
    const Scene& scene,
    std::span<const std::pair<SimulatedDisk::Fault, int>> faults) {
  constexpr int kCallsToGoOnFor = 120;
  int struck_calls = 0;
  FOR_SEEDS(seed, 1) {
    for (int chosen = 0, calls = 1; chosen < calls;
         chosen += kOneIn, ++struck_calls) {
      SCOPED_TRACE("call " + std::to_string(chosen));
      const auto& strike = faults[(struck_calls + seed) % faults.size()];
      Processes processes(scene, seed);
      calls = 0;
      processes.at_each_call = [&] {
        const auto [fault, count] = strike;
        const int since = calls++ - chosen;
        if (since == 0 && fault == SimulatedDisk::Fault::kNone)
          processes.KillCaller();
        if (since == 4 || since == 16 || since == 64)
          processes.Examine(*processes.disk().AfterPowerCut(calls), true);
        return since >= 0 && since < count ? fault
                                           : SimulatedDisk::Fault::kNone;
      };
      ASSERT_NO_THROW({
        processes.Run([&] { return calls > chosen + kCallsToGoOnFor; });
        processes.Finish();
      });
      ASSERT_EQ(processes.failure(), "");
    }
  }
  std::cout << struck_calls << " calls struck\n";
  EXPECT_GT(struck_calls, 300 / kOneIn);
}

class SharedSweep : public testing::TestWithParam<Scene> {};

TEST_P(SharedSweep, PowerCutOrKillOfAllAtEveryStep) {
  size_t cases = 0;
  size_t replica_checks = 0;
  FOR_SEEDS(seed, 2) {
    Processes processes(GetParam(), seed);
    ASSERT_NO_THROW(CrashAtEveryStep(processes));
    ASSERT_EQ(processes.failure(), "");
    cases += processes.cases();
    replica_checks += processes.replica_checks();
  }
  std::cout << cases << " crash states\n";
  EXPECT_GT(cases, 500);
  EXPECT_EQ(replica_checks > 10, GetParam().script != kSharing.script);
}

TEST_P(SharedSweep, OneProcessIsKilledAtEveryStep) {
  StrikeEveryCall(GetParam(), {{{SimulatedDisk::Fault::kNone, 0}}});
}

TEST_P(SharedSweep, EveryCallFailsInTurn) {
  StrikeEveryCall(GetParam(), {{{SimulatedDisk::Fault::kIoError, 1},
                                {SimulatedDisk::Fault::kNoSpace, 40},
                                {SimulatedDisk::Fault::kLateError, 1},
                                {SimulatedDisk::Fault::kShortWrite, 3},
                                {SimulatedDisk::Fault::kIoError, 6}}});
}

INSTANTIATE_TEST_SUITE_P(All, SharedSweep,
                         testing::Values(kSharing, kSharedFeed, kExclusiveFeed),
                         testing::PrintToStringParamName());

TEST(LyingDiskSweep, CatchesIgnoredSyncs) {
  Processes processes(kSharing, 0);
  processes.disk().ignore_file_syncs = true;
  EXPECT_THROW(CrashAtEveryStep(processes), std::runtime_error);
}

}  // namespace
}  // namespace coppice::test
