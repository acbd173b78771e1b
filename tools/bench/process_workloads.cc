// Several processes on one store: writers, and a follower of its feed.

#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <filesystem>
#include <functional>
#include <list>
#include <string>
#include <thread>
#include <vector>

#include "coppice/db.h"
#include "tools/bench/engines/sqlite.h"
#include "tools/bench/trial.h"

namespace coppice::bench {
namespace {

// One end of a line between two processes. It dies if the other does.
struct Line {
  void Send(double number = 0) const {
    if (write(socket, &number, sizeof number) != sizeof number)
      Die("a process has ended early");
  }
  double Receive() const {
    double number = 0;
    if (read(socket, &number, sizeof number) != sizeof number)
      Die("a process has ended early");
    return number;
  }

  int socket;
};

class Child : public Line {
 public:
  explicit Child(absl::FunctionRef<void(const Line&)> work) {
    std::array<int, 2> ends = {};
    if (socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends.data()) != 0)
      Die("cannot make a socket");
    id_ = fork();
    if (id_ < 0) Die("cannot start a process");
    socket = ends[id_ == 0 ? 0 : 1];
    close(ends[id_ == 0 ? 1 : 0]);
    if (id_ != 0) return;
    work(*this);
    _exit(0);
  }
  Child(const Child&) = delete;
  Child& operator=(const Child&) = delete;
  ~Child() {
    waitpid(id_, nullptr, 0);
    close(socket);
  }

 private:
  pid_t id_ = 0;
};

struct Putter {
  std::function<void(Record)> put;
  std::function<void()> finish;  // It does what all processes have put off.
  std::function<uint64_t()> digest;
};

Putter OpenSqlite(const std::string& folder, bool sync) {
  const auto db = std::make_shared<Sqlite>(
      folder + "/sqlite",
      absl::StrCat("PRAGMA busy_timeout = 600000; PRAGMA journal_mode = WAL;"
                   "PRAGMA synchronous = ",
                   sync ? "FULL" : "NORMAL"));
  db->Run("CREATE TABLE IF NOT EXISTS t(k PRIMARY KEY, v) WITHOUT ROWID");
  const auto insert = std::make_shared<Sqlite::Statement>(
      db->Prepare("INSERT OR REPLACE INTO t VALUES (?, ?)"));
  return {[db, insert](Record record) {
            db->Query(*insert, {record.key, record.value}, [](auto) {});
          },
          [db] { db->Run("PRAGMA wal_checkpoint"); },
          [db] {
            uint64_t digest = 0;
            db->Query(db->Prepare("SELECT v FROM t ORDER BY k"), {},
                      [&](auto value) { digest = ReadThrough(digest, value); });
            return digest;
          }};
}

Putter OpenPutter(const Trial& trial, bool sync) {
  if (trial.engine_name == "sqlite") return OpenSqlite(trial.folder, sync);
  const std::shared_ptr<Engine> engine =
      trial.engine_name == "lmdb" ? trial.Reopen()
                                  : OpenCoppice(trial.folder, {.shared = true});
  return {[engine, sync](Record record) { engine->Put(record, sync); },
          [engine] { engine->Finish(); },
          [engine] {
            uint64_t digest = 0;
            engine->Scan("", [&digest](auto /*key*/, auto value) {
              digest = ReadThrough(digest, value);
              return true;
            });
            return digest;
          }};
}

// The time includes the work that is put off. The scan afterwards includes
// catching up with the other processes.
void TimePuts(const Trial& trial, const std::string& measure, size_t count,
              bool sync) {
  constexpr size_t kProcesses = 4;
  std::filesystem::remove_all(trial.folder);
  std::filesystem::create_directories(trial.folder);
  std::list<Child> children;
  for (size_t first = 0; first < kProcesses; ++first) {
    children
        .emplace_back([&](const Line& parent) {
          const Putter putter = OpenPutter(trial, sync);
          const auto report_and_wait = [&parent](double number = 0) {
            parent.Send(number);
            parent.Receive();
          };
          report_and_wait();
          for (size_t i = first; i < count; i += kProcesses)
            putter.put(trial.data[i]);
          report_and_wait();
          if (first == 0) putter.finish();
          report_and_wait();
          report_and_wait(static_cast<uint32_t>(putter.digest()));
          _exit(
              0);  // Closing LMDB here would shorten its file under the others.
        })
        .Receive();
  }
  const auto take_step = [&children] {
    for (const Child& child : children) child.Send();
    uint64_t sum = 0;
    for (const Child& child : children)
      sum += static_cast<uint64_t>(child.Receive());
    return sum;
  };
  trial.Time(measure, count, [&] { return take_step() + take_step(); });
  trial.Time(measure + ", then a scan in each", count, take_step);
  for (const Child& child : children) child.Send();
}

double SteadyMilliseconds() {
  return std::chrono::duration<double, std::milli>(
             std::chrono::steady_clock::now().time_since_epoch())
      .count();
}

void MeasureFollower(const Trial& trial) {
  constexpr int kBursts = 100;
  constexpr int kPutsInABurst = 3;
  constexpr std::chrono::seconds kIdle(1);
  const Child follower([&](const Line& parent) {
    parent.Receive();
    const auto db = Checked(DB::Open(trial.folder, {.read_only = true}));
    Feed feed = Checked(db->ChangesSince(db->GetSnapshot().position()));
    const double before = ProcessorSeconds();
    Checked(feed.Next(kIdle));
    parent.Send((ProcessorSeconds() - before) * 1e6 / kIdle.count());
    std::vector<double> delays;
    while (delays.size() < size_t{kBursts} * kPutsInABurst) {
      if (const auto commit = Checked(feed.Next(kIdle)))
        delays.push_back(SteadyMilliseconds() -
                         std::stod(commit->changes[0].value));
    }
    std::ranges::sort(delays);
    parent.Send(delays[delays.size() / 2]);
    parent.Send(delays.back());
  });
  const auto db = Checked(DB::Open(trial.folder, {.shared = true}));
  Check(db->WaitForCompactions());
  follower.Send();
  trial.Add("Idle follower, processor time in a second, µs",
            follower.Receive());
  for (int burst = 0; burst < kBursts; ++burst) {
    for (int i = 0; i < kPutsInABurst; ++i) {
      Check(db->Put("time", std::to_string(SteadyMilliseconds())));
      std::this_thread::sleep_for(std::chrono::microseconds(300));
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(burst % 40));
  }
  trial.Add("Until a follower sees a commit, median, ms", follower.Receive());
  trial.Add("Until a follower sees a commit, longest, ms", follower.Receive());
}

}  // namespace

void MeasureProcesses(const Trial& trial) {
  TimePuts(trial, "Put, 4 processes, until settled",
           std::min(trial.data.size(), trial.Scaled(1'000'000)), false);
  TimePuts(trial, "Synced put, 4 processes",
           std::min<size_t>(trial.data.size(), 4'000), true);
}

void MeasureSharedReads(const Trial& trial) {
  trial.CreateCompacted();
  const std::vector<std::string> keys =
      DrawKeys(trial.data, trial.Scaled(100'000), 1);
  const auto seconds_with = [&](bool shared) {
    const auto engine = OpenCoppice(trial.folder, {.shared = shared});
    GetAll(*engine, keys);
    return Seconds([&] { GetAll(*engine, keys); });
  };
  for (int round = 0; round < 5; ++round)
    trial.Add("Get, shared handle, share of an exclusive one's time",
              seconds_with(true) / seconds_with(false));
}

void MeasureFeed(const Trial& trial) {
  const auto seconds_with = [&trial](uint64_t history_bytes) {
    std::filesystem::remove_all(trial.folder);
    const auto db = Checked(DB::Open(trial.folder));
    Check(db->KeepHistory(history_bytes));
    return Seconds([&] {
      for (size_t i = 0; i < trial.data.size(); ++i)
        Check(db->Put(trial.data[i].key, trial.data[i].value));
      Check(db->Flush());
      Check(db->WaitForCompactions());
    });
  };
  for (int round = 0; round < 3; ++round) {
    const double without = seconds_with(0);
    trial.Add("Put, until settled, with history, share of the time without",
              seconds_with(uint64_t{1} << 30) / without);
  }
  MeasureFollower(trial);
}

}  // namespace coppice::bench
