// The Yahoo! Cloud Serving Benchmark's core mixes, on the data set's records.

#include <algorithm>
#include <cmath>
#include <random>
#include <vector>

#include "absl/strings/str_cat.h"
#include "tools/bench/trial.h"

namespace coppice::bench {
namespace {

enum class Action : uint8_t { kRead, kUpdate, kInsert, kScan, kReadAndUpdate };

struct Mix {
  const char* name;
  Action main;
  Action other;
  unsigned other_percent;
  size_t operations;
  bool reads_latest = false;
};

// In the order that YCSB advises: those that insert come last.
constexpr Mix kMixes[] = {
    {"A", Action::kRead, Action::kUpdate, 50, 500'000},
    {"B", Action::kRead, Action::kUpdate, 5, 500'000},
    {"C", Action::kRead, Action::kRead, 0, 200'000},
    {"F", Action::kRead, Action::kReadAndUpdate, 50, 500'000},
    {"D", Action::kRead, Action::kInsert, 5, 500'000, true},
    {"E", Action::kScan, Action::kInsert, 5, 50'000}};

struct Step {
  Action action;
  std::string key;
  std::string_view value;
  int scan_length;
};

// Ranks from zero, with Zipf's distribution at exponent 0.99.
class Zipf {
 public:
  explicit Zipf(size_t count) : cumulative_(count) {
    double sum = 0;
    for (size_t rank = 0; rank < count; ++rank) {
      sum += std::pow(static_cast<double>(rank + 1), -0.99);
      cumulative_[rank] = sum;
    }
  }

  size_t Draw(std::mt19937_64& random) const {
    const double point =
        std::uniform_real_distribution(0.0, cumulative_.back())(random);
    return std::lower_bound(cumulative_.begin(), cumulative_.end(), point) -
           cumulative_.begin();
  }

 private:
  std::vector<double> cumulative_;
};

// The records are in random order, so popular ones are spread over the keys.
std::vector<Step> Plan(const Trial& trial, const Mix& mix, const Zipf& zipf,
                       int threads, uint64_t seed) {
  const Dataset& data = trial.data;
  std::mt19937_64 random(seed);
  std::vector<std::string> inserted;
  // A mix of half writes goes on until it has written as many records as the
  // store holds.
  const size_t least = mix.other_percent >= 50 ? 2 * data.size() : 0;
  std::vector<Step> steps(std::max(trial.Scaled(mix.operations), least) /
                          threads);
  for (Step& step : steps) {
    step.action = random() % 100 < mix.other_percent ? mix.other : mix.main;
    step.value = data[random() % data.size()].value;
    step.scan_length = static_cast<int>(1 + random() % 100);
    const size_t rank = zipf.Draw(random);
    if (step.action == Action::kInsert) {
      step.key = std::string(data[random() % data.size()].key);
      absl::StrAppend(&step.key, "+", seed, ".", inserted.size());
      inserted.push_back(step.key);
    } else if (!mix.reads_latest) {
      step.key = data[rank].key;
    } else if (rank < inserted.size()) {
      step.key = inserted[inserted.size() - 1 - rank];
    } else {
      step.key = data[data.size() - 1 - (rank - inserted.size())].key;
    }
  }
  return steps;
}

// Racing threads read different values, so then only hits are compared.
uint64_t Perform(Engine& engine, const std::vector<Step>& steps, bool alone) {
  uint64_t digest = 0;
  uint64_t hits = 0;
  std::string value;
  for (const Step& step : steps) {
    if (step.action == Action::kScan) {
      int left = step.scan_length;
      engine.Scan(step.key, [&](auto /*key*/, auto found) {
        digest = ReadThrough(digest, found);
        return --left > 0;
      });
      hits += left < step.scan_length ? 1 : 0;
      continue;
    }
    if ((step.action == Action::kRead ||
         step.action == Action::kReadAndUpdate) &&
        engine.Get(step.key, value)) {
      digest = ReadThrough(digest, value);
      ++hits;
    }
    if (step.action != Action::kRead) engine.Put({step.key, step.value}, false);
  }
  return alone ? digest : hits;
}

}  // namespace

void MeasureYcsb(const Trial& trial) {
  trial.CreateCompacted();
  const std::unique_ptr<Engine> engine = trial.Reopen();
  engine->Scan("",
               [](auto /*key*/, auto /*value*/) { return true; });  // Warms.
  const Zipf zipf(trial.data.size());
  uint64_t seed = 0;
  for (const int threads : {1, 2}) {
    for (const Mix& mix : kMixes) {
      std::vector<std::vector<Step>> plans(threads);
      for (auto& plan : plans) plan = Plan(trial, mix, zipf, threads, ++seed);
      trial.Time(
          absl::StrCat("YCSB ", mix.name, threads == 1 ? "" : ", 2 threads"),
          threads * plans[0].size(), [&] {
            const uint64_t digest = OnThreads(threads, [&](int thread) {
              return Perform(*engine, plans[thread], threads == 1);
            });
            engine->Finish();
            return digest;
          });
    }
  }
}

}  // namespace coppice::bench
