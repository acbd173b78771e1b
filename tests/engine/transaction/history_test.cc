// Concurrent transactions must give the answers that they would one at a time.

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <thread>
#include <utility>
#include <vector>
#include "absl/status/status.h"
#include "absl/strings/match.h"
#include "engine/store/store.h"
#include "gtest/gtest.h"
#include "tests/support/simulated_disk.h"
#include "tests/support/testing.h"
#include "tests/support/transcript.h"

namespace coppice::test {
namespace {

constexpr int kThreads = 3;

// One write, with the read-only transactions that its thread ran before its
// next.
struct Commit {
  enum Kind : uint8_t { kWrite, kBeforeLoad, kAfterLoad };

  int thread = 0;
  Kind kind = kWrite;
  Transcript transcript = {};
  Changes loaded = {};  // For kBeforeLoad.
  std::vector<Transcript> later_reads = {};
};

// Replays commits one at a time. A bulk load is not in the log, and is only
// known to lie between two commits, so it follows every state that is possible.
class SerialReplay {
 public:
  explicit SerialReplay(const Tables& start) : states_{start} {}

  void Apply(const Commit& commit) {
    Require(unplaced_[commit.thread].empty(),
            "a read-only transaction saw a state that never was");
    if (commit.kind == Commit::kAfterLoad) unloaded_.clear();
    Advance(states_, commit.transcript);
    Advance(unloaded_, commit.transcript);
    if (commit.kind == Commit::kBeforeLoad) {
      load_ = commit.loaded;
      unloaded_ = std::exchange(states_, {});
    }
    for (Tables state : unloaded_) {
      for (const Change& put : load_) put.ApplyTo(state);
      states_.insert(std::move(state));
    }
    Require(!states_.empty(),
            "a transaction's answers differ in the serial order");

    unplaced_[commit.thread] = commit.later_reads;
    for (auto& [thread, reads] : unplaced_) {
      std::erase_if(reads, [this](const Transcript& read) {
        const auto holds = [&read](const Tables& state) {
          return read.HoldsIn(state);
        };
        return std::any_of(states_.begin(), states_.end(), holds) ||
               std::any_of(unloaded_.begin(), unloaded_.end(), holds);
      });
    }
  }

  bool EndsIn(const Tables& tables) const { return states_.contains(tables); }

 private:
  static void Advance(std::set<Tables>& states, const Transcript& transcript) {
    for (Tables state : std::exchange(states, {})) {
      if (transcript.Replay(state)) states.insert(std::move(state));
    }
  }

  std::set<Tables> states_;
  std::set<Tables> unloaded_;  // Those that `load_` has yet to reach.
  Changes load_;
  std::map<int, std::vector<Transcript>> unplaced_;  // By thread.
};

// Runs transactions, plain writes, flushes, merges and loads from several
// threads. Each write also puts its own number under a key that nobody reads,
// so the logs tell the order of the commits.
class History {
 public:
  History(uint64_t seed, bool skip_ranges)
      : seed_(seed), skip_ranges_(skip_ranges) {
    disk_.before_call = [this](std::string_view call,
                               const engine::Path& path) {
      if (call == "remove" && path.extension() == ".log") SaveLogs();
      // This lets other commits queue up behind a sync.
      if (call == "sync") std::this_thread::yield();
      return SimulatedDisk::Fault::kNone;
    };
    engine::Settings settings = TinySettings(disk_);
    settings.new_thread_pool = engine::NewThreadPool;
    settings.options.compression = Compression::kNone;
    db_ = Open("/db", settings);
    for (const char* name : {"other", "order"}) Must(db_->OpenKeyspace(name));
  }

  int aborts() const { return aborts_; }

  void RunAndCheck(int steps) {
    const Tables start = Must(ReadTables(*db_));
    std::vector<std::function<void()>> jobs;
    jobs.reserve(kThreads);
    for (int thread = 0; thread < kThreads; ++thread)
      jobs.emplace_back([=, this] { Work(thread, steps); });
    RunTogether(jobs);
    SaveLogs();
    const Tables end = Must(ReadTables(*db_));
    Must(db_->Close());

    SerialReplay replay(start);
    std::array<size_t, kThreads> next = {};
    for (const auto& [path, log] : logs_) {
      for (size_t at = log.find(kMark); at != std::string::npos;
           at = log.find(kMark, at + 1)) {
        const int thread = log[at + kMark.size()] - '0';
        replay.Apply(commits_.at(thread).at(next.at(thread)++));
      }
    }
    for (int thread = 0; thread < kThreads; ++thread)
      Require(next[thread] == commits_[thread].size(),
              "a commit is not in the logs");
    Require(replay.EndsIn(end), "the contents differ");
  }

 private:
  static constexpr std::string_view kMark = "by thread ";

  static Change MarkOf(int thread) {
    return {Change::kPut,
            "mark",
            std::string(kMark) + std::to_string(thread),
            {},
            "order"};
  }
  static std::string DrawKey(Random& random) {
    return random.Text(1 + random.Below(3), "abc");
  }
  static std::string DrawName(Random& random) {
    return random.OneIn(3) ? "other" : "";
  }

  static Change DrawChange(Random& random) {
    const Change::Kind kind = random.OneIn(30)  ? Change::kDeletePrefix
                              : random.OneIn(3) ? Change::kDelete
                                                : Change::kPut;
    return {
        kind, DrawKey(random), random.Text(3, "abcde"), {}, DrawName(random)};
  }

  void SaveLogs() {
    const std::lock_guard lock(mutex_);
    for (auto& [path, bytes] : disk_.Files()) {
      if (path.extension() == ".log") logs_[path] = std::move(bytes);
    }
  }

  void Work(int thread, int steps) {
    Random random(seed_ * kThreads + thread);
    Write({thread}, {});
    for (int step = 0; step < steps; ++step) {
      const size_t choice = random.Below(100);
      if (choice < 80) {
        Transact(thread, random);
      } else if (choice < 94) {
        Write({thread}, {DrawChange(random)});
      } else if (thread == 0) {
        Load(random);
      } else {
        Must(choice < 98 ? db_->Flush() : db_->Compact());
      }
    }
    Write({thread}, {});
  }

  void Write(Commit commit, Changes changes) {
    changes.push_back(MarkOf(commit.thread));
    Must(WriteChanges(*db_, changes));
    for (const Change& change : changes) commit.transcript.Note(change);
    commits_[commit.thread].push_back(std::move(commit));
  }

  void Load(Random& random) {
    Changes puts;
    const std::string keyspace = DrawName(random);
    while (puts.size() < 3)
      puts.push_back({Change::kPut,
                      DrawKey(random),
                      random.Text(3, "abcde"),
                      {},
                      keyspace});
    Write({.kind = Commit::kBeforeLoad, .loaded = puts}, {});
    Must(LoadPuts(*db_, puts));
    Write({.kind = Commit::kAfterLoad}, {});
  }

  // To plant the fault, a twin begins at the same moment and is given the same
  // changes. It answers the reads of ranges and never commits, so nothing
  // validates those.
  std::pair<Transaction, std::optional<Transaction>> Begin() {
    if (!skip_ranges_) return {Must(db_->Begin()), std::nullopt};
    const auto sequence = [this] {
      return Must(engine::Access::StoreOf(*db_).Pin()).read_point.sequence;
    };
    while (true) {
      const uint64_t before = sequence();
      std::pair twins(Must(db_->Begin()), Must(db_->Begin()));
      if (sequence() == before) return twins;
    }
  }

  void Transact(int thread, Random& random) {
    auto [transaction, twin] = Begin();
    Transcript transcript;
    for (size_t left = 1 + random.Below(5); left > 0; --left) {
      if (random.OneIn(2)) {
        const Change change = DrawChange(random);
        transcript.Add(*db_, transaction, change);
        if (twin) Must(AddInKeyspace(change, *db_, *twin));
      } else {
        const Question question =
            Question::Draw(random, [&random] { return DrawKey(random); });
        transcript.Ask(*db_,
                       twin && question.is_about_ranges() ? *twin : transaction,
                       DrawName(random), question);
      }
    }
    if (transcript.changes().empty()) {
      Must(transaction.Commit());
      commits_[thread].back().later_reads.push_back(std::move(transcript));
      return;
    }
    // This makes transactions overlap, however the threads are scheduled.
    if (random.OneIn(4))
      Write({thread}, {DrawChange(random), DrawChange(random)});

    transcript.Add(*db_, transaction, MarkOf(thread));
    const absl::Status committed =
        transaction.Commit({.sync = random.OneIn(3)});
    if (absl::IsAborted(committed)) {
      ++aborts_;
      return;
    }
    Must(committed);
    commits_[thread].push_back(
        {.thread = thread, .transcript = std::move(transcript)});
  }

  const uint64_t seed_;
  const bool skip_ranges_;
  std::mutex mutex_;
  std::map<engine::Path, std::string> logs_;
  SimulatedDisk disk_;
  std::unique_ptr<DB> db_;
  std::array<std::vector<Commit>, kThreads> commits_;
  std::atomic<int> aborts_ = 0;
};

TEST(HistoryOfThreads, ReplaysSeriallyInCommitOrder) {
  FOR_SEEDS(seed, 4) {
    History history(seed, /*skip_ranges=*/false);
    ASSERT_NO_THROW(history.RunAndCheck(400));
    EXPECT_GT(history.aborts(), 0);
  }
}

TEST(HistoryOfThreads, CatchesValidationThatSkipsRanges) {
  History history(1, /*skip_ranges=*/true);
  try {
    history.RunAndCheck(800);
    FAIL() << "the fault went unnoticed";
  } catch (const std::runtime_error& error) {
    EXPECT_TRUE(absl::StrContains(error.what(), "differ in the serial order"))
        << error.what();
  }
}

}  // namespace
}  // namespace coppice::test
