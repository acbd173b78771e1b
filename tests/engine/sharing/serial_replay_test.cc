// Transactions in real processes, which are killed and stopped at random, must
// give the answers that they would one at a time.

#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <csignal>
#include <thread>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/match.h"
#include "format/base/coding.h"
#include "tests/support/feeds.h"
#include "tests/support/testing.h"
#include "tests/support/transcript.h"

namespace coppice::test {
namespace {

// A seed decides a transaction's steps. It commits that and the answers that it
// got as its mark, so the feed tells all, even of a process that is killed.
class Crew {
 public:
  Crew(uint64_t seed, bool skips_catching_up)
      : seed_(seed), skips_catching_up_(skips_catching_up) {
    settings_.options.shared = true;
    settings_.options.compression = Compression::kNone;
    settings_.memtable_bytes = 32 << 10;
    settings_.segment_raw_bytes = 2000;
    settings_.patience = std::chrono::milliseconds(5);
    const auto db = Open(folder_.path(), settings_);
    Must(db->KeepHistory(1 << 30));
    Must(db->OpenKeyspace("marks"));
    settings_.new_thread_pool = engine::NewThreadPool;
  }

  void Run(uint64_t commits, int kills) {
    const bool kills_nobody = kills == 0;
    Random random(seed_);
    std::array<pid_t, kWorkers> workers = {};
    const absl::Cleanup stop = [&workers] {
      for (const pid_t worker : workers) {
        if (worker != 0 && kill(worker, SIGKILL) == 0) Await(worker);
      }
    };
    for (size_t i = 0; i < kWorkers; ++i) workers[i] = Start(i, random);
    while (tally_->commits < commits || kills > 0) {
      const size_t chosen = random.Below(kWorkers);
      Pause(random);
      kill(workers[chosen], SIGSTOP);
      Pause(random);
      if (kills_nobody || random.OneIn(2)) {
        kill(workers[chosen], SIGCONT);
        continue;
      }
      kill(workers[chosen], SIGKILL);
      Require(Await(std::exchange(workers[chosen], 0)) == 128 + SIGKILL,
              "a worker has failed");
      workers[chosen] = Start(chosen, random);
      --kills;
    }
  }

  void Check() {
    const auto db = Open(folder_.path(), settings_);
    Tables tables = EmptyStore();
    std::array<uint64_t, kWorkers> counts = {};
    for (const Commit& commit :
         Must(CommitsSince(*db, Must(db->OldestPosition())))) {
      const Commit::Change& mark = commit.changes.back();
      if (mark.keyspace == "marks" && !mark.key.empty()) {
        format::ByteReader in(mark.value);
        Require(in.Varint() == ++counts.at(std::stoi(mark.key)),
                "a commit is missing, or is there twice");
        Require(TranscriptOf(in).Replay(tables),
                "a transaction's answers differ in the serial order");
        tables["marks"][mark.key].value = mark.value;
      } else {
        Replay(commit, tables);
      }
    }
    for (size_t i = 0; i < kWorkers; ++i)
      Require(counts[i] >= tally_->acknowledged[i], "a commit was lost");
    Require(Must(ReadTables(*db)) == tables, "the contents differ");
    Must(db->Close());
    Must(Verify(folder_.path()));
  }

  uint64_t aborts() const { return tally_->aborts; }

 private:
  static constexpr size_t kWorkers = 4;

  // All the processes see it.
  struct Tally {
    std::atomic<uint64_t> commits;
    std::atomic<uint64_t> aborts;
    std::array<std::atomic<uint64_t>, kWorkers> acknowledged;
  };

  static void Pause(Random& random) { usleep(random.Below(15'000)); }

  static Change DrawChange(Random& random) {
    const Change::Kind kind = random.OneIn(30)  ? Change::kDeletePrefix
                              : random.OneIn(3) ? Change::kDelete
                                                : Change::kPut;
    return {kind, DrawKey(random), random.Text(3, "abcde"), {}};
  }
  static std::string DrawKey(Random& random) {
    return random.Text(1 + random.Below(3), "abc");
  }

  static void ForEachStep(uint64_t seed,
                          absl::FunctionRef<void(const Question&)> ask,
                          absl::FunctionRef<void(const Change&)> make) {
    Random random(seed);
    for (size_t left = 1 + random.Below(5); left > 0; --left) {
      random.OneIn(2)
          ? make(DrawChange(random))
          : ask(Question::Draw(random, [&random] { return DrawKey(random); }));
    }
  }

  static Transcript TranscriptOf(format::ByteReader& mark) {
    Transcript transcript;
    ForEachStep(
        mark.Varint(),
        [&](const Question& question) {
          transcript.NoteAnswer("", question, mark.String());
        },
        [&](const Change& change) { transcript.Note(change); });
    return transcript;
  }

  static uint64_t CountOf(const Reader& marks, size_t worker) {
    const std::string mark =
        Must(marks.Get(std::to_string(worker))).value_or(std::string(1, '\0'));
    return format::ByteReader(mark).Varint();
  }

  pid_t Start(size_t worker, Random& parents) {
    return Spawn([this, worker, seed = parents.Below(1 << 30)]() -> int {
      alarm(600);
      Random random(seed);
      while (true) {
        const auto db = Open(folder_.path(), settings_);
        const Keyspace marks = Must(db->OpenKeyspace("marks"));
        for (size_t left = random.Below(400); left > 0; --left)
          Work(*db, marks, worker, random);
        Must(db->Close());
      }
    });
  }

  void Work(DB& db, const Keyspace& marks, size_t worker, Random& random) {
    const size_t other = random.Below(kWorkers);
    const uint64_t acknowledged = tally_->acknowledged[other];
    Require(CountOf(marks, other) >= acknowledged, "a write does not show");
    if (random.OneIn(150)) return Must(db.Compact());
    if (random.OneIn(150))
      return Must(LoadPuts(db, {{Change::kPut, DrawKey(random), "load", {}}}));
    if (random.OneIn(8)) return Must(WriteChanges(db, {DrawChange(random)}));

    // The commit that a killed worker has left may only show later.
    Transaction transaction = Must(db.Begin());
    const uint64_t count = CountOf(transaction.In(marks), worker) + 1;
    const uint64_t seed = random.Below(1 << 30);
    std::string mark;
    format::AppendVarint(mark, count);
    format::AppendVarint(mark, seed);
    WriteBatch unchecked;
    ForEachStep(
        seed,
        [&](const Question& question) {
          format::AppendString(mark, question.Ask(transaction));
        },
        [&](const Change& change) {
          change.AddTo(transaction);
          change.AddTo(unchecked);
        });
    transaction.In(marks).Put(std::to_string(worker), mark);
    unchecked.In(marks).Put(std::to_string(worker), mark);
    if (random.OneIn(4)) std::this_thread::yield();
    // Nothing else in this process writes. So a commit that did not catch up
    // would find no conflict, and would do just what the batch does.
    const WriteOptions options = {.sync = random.OneIn(20)};
    const absl::Status committed = skips_catching_up_
                                       ? db.Write(unchecked, options)
                                       : transaction.Commit(options);
    if (absl::IsAborted(committed)) {
      ++tally_->aborts;
      return;
    }
    Must(committed);
    tally_->acknowledged[worker] = count;
    ++tally_->commits;
  }

  const uint64_t seed_;
  const bool skips_catching_up_;
  const TempFolder folder_;
  engine::Settings settings_ = TinySettings();
  const std::shared_ptr<Tally> tally_{
      static_cast<Tally*>(mmap(nullptr, sizeof(Tally), PROT_READ | PROT_WRITE,
                               MAP_SHARED | MAP_ANONYMOUS, -1, 0)),
      [](Tally* tally) { munmap(tally, sizeof(Tally)); }};
};

TEST(HistoryOfProcesses, ReplaysSeriallyInCommitOrder) {
  FOR_SEEDS(seed, 1) {
    Crew crew(seed, /*skips_catching_up=*/false);
    ASSERT_NO_THROW(crew.Run(6000 / kOneIn, 100));
    ASSERT_NO_THROW(crew.Check());
    EXPECT_GT(crew.aborts(), 0);
  }
}

TEST(HistoryOfProcesses, CatchesACommitThatSkipsCatchingUp) {
  Crew crew(1, /*skips_catching_up=*/true);
  crew.Run(3000, 0);
  try {
    crew.Check();
    FAIL() << "the fault went unnoticed";
  } catch (const std::runtime_error& error) {
    EXPECT_TRUE(absl::StrContains(error.what(), "differ in the serial order"))
        << error.what();
  }
}

}  // namespace
}  // namespace coppice::test
