#ifndef COPPICE_TOOLS_BENCH_RESULTS_H_
#define COPPICE_TOOLS_BENCH_RESULTS_H_

#include <chrono>
#include <cstdint>
#include <ctime>
#include <map>
#include <optional>
#include <string>
#include <tuple>
#include <vector>

#include "tools/bench/engines/engine.h"

namespace coppice::bench {

// Every figure is a cost: less is better.
class Results {
 public:
  // A measure's name ends with its unit.
  void Add(const std::string& measure, const std::string& dataset,
           const std::string& engine, Setup setup, double cost);

  // Notes how an engine was built, to be printed with the figures.
  void AddBuild(const std::string& description);
  // Dies unless all who answer this question give the same digest.
  void Agree(const std::string& question, const std::string& dataset,
             const std::string& engine, uint64_t digest);

  // Returns the median cost under the setup that did best.
  std::optional<double> Median(const std::string& measure,
                               const std::string& dataset,
                               const std::string& engine) const;

  // How many times better Coppice is than a peer: the geometric mean over those
  // of `datasets` on which both were measured.
  std::optional<double> Advantage(const std::string& measure,
                                  const std::vector<std::string>& datasets,
                                  const std::string& peer) const;

  std::string AsMarkdown() const;
  std::string AsJson() const;
  const std::vector<std::string>& builds() const { return builds_; }
  const std::vector<std::string>& measures() const { return measures_; }

  // The real sets, if any was run, and otherwise all.
  std::vector<std::string> SummarySets() const;

 private:
  // Each in the order of first use.
  std::vector<std::string> builds_;
  std::vector<std::string> measures_;
  std::vector<std::string> datasets_;
  std::vector<std::string> engines_;
  std::map<std::tuple<std::string, std::string, std::string>,
           std::map<Setup, std::vector<double>>>
      costs_;
  std::map<std::pair<std::string, std::string>, uint64_t> digests_;
};

template <typename Work>
double Seconds(Work work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start)
      .count();
}

// What all the threads of this process have used, in the kernel too.
inline double ProcessorSeconds() {
  return static_cast<double>(std::clock()) / CLOCKS_PER_SEC;
}

}  // namespace coppice::bench

#endif  // COPPICE_TOOLS_BENCH_RESULTS_H_
