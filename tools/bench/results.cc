#include "tools/bench/results.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "tools/bench/dataset.h"

namespace coppice::bench {
namespace {

constexpr char kSubject[] = "coppice";
constexpr std::array kSetupNames = {"usual", "point reads", "heavy writes",
                                    "early flushes", "large blocks"};

void Remember(std::vector<std::string>& names, const std::string& name) {
  if (std::find(names.begin(), names.end(), name) == names.end()) {
    names.push_back(name);
  }
}

std::string Figure(std::optional<double> number) {
  if (!number) return "";
  return absl::StrFormat("%.*f",
                         *number >= 100  ? 0
                         : *number >= 10 ? 1
                                         : 2,
                         *number);
}

std::string TableRow(const std::vector<std::string>& cells) {
  return absl::StrCat("| ", absl::StrJoin(cells, " | "), " |\n");
}

std::string TableHead(const std::vector<std::string>& cells) {
  std::vector<std::string> rules(cells.size(), "--:");
  rules.front() = "---";
  return TableRow(cells) + TableRow(rules);
}

}  // namespace

void Results::Add(const std::string& measure, const std::string& dataset,
                  const std::string& engine, Setup setup, double cost) {
  Remember(measures_, measure);
  Remember(datasets_, dataset);
  Remember(engines_, engine);
  costs_[{measure, dataset, engine}][setup].push_back(cost);
}

void Results::AddBuild(const std::string& description) {
  Remember(builds_, description);
}

void Results::Agree(const std::string& question, const std::string& dataset,
                    const std::string& engine, uint64_t digest) {
  if (digests_.try_emplace({question, dataset}, digest).first->second !=
      digest) {
    Die(absl::StrCat(engine, " disagrees about '", question, "' on ", dataset));
  }
}

std::optional<double> Results::Median(const std::string& measure,
                                      const std::string& dataset,
                                      const std::string& engine) const {
  const auto found = costs_.find({measure, dataset, engine});
  if (found == costs_.end()) return std::nullopt;
  double best = std::numeric_limits<double>::infinity();
  for (auto [setup, costs] : found->second) {
    std::sort(costs.begin(), costs.end());
    best = std::min(
        best, (costs[costs.size() / 2] + costs[(costs.size() - 1) / 2]) / 2);
  }
  return best;
}

std::optional<double> Results::Advantage(
    const std::string& measure, const std::vector<std::string>& datasets,
    const std::string& peer) const {
  double log_sum = 0;
  int count = 0;
  for (const std::string& dataset : datasets) {
    const std::optional<double> ours = Median(measure, dataset, kSubject);
    const std::optional<double> theirs = Median(measure, dataset, peer);
    if (!ours || !theirs) continue;
    log_sum += std::log(*theirs / *ours);
    ++count;
  }
  if (count == 0) return std::nullopt;
  return std::exp(log_sum / count);
}

std::vector<std::string> Results::SummarySets() const {
  std::vector<std::string> real;
  for (const std::string& name : datasets_) {
    if (!Dataset::IsGenerated(name)) real.push_back(name);
  }
  return real.empty() ? datasets_ : real;
}

std::string Results::AsMarkdown() const {
  std::string text = absl::StrCat("- ", absl::StrJoin(builds_, "\n- "), "\n\n");
  std::vector<std::string> peers = engines_;
  std::erase(peers, kSubject);
  for (const std::string& dataset : datasets_) {
    std::vector<std::string> head = engines_;
    head.insert(head.begin(), dataset);
    for (const std::string& peer : peers) head.push_back("vs " + peer);
    text += TableHead(head);
    for (const std::string& measure : measures_) {
      std::vector<std::string> row = {measure};
      for (const std::string& engine : engines_) {
        row.push_back(Figure(Median(measure, dataset, engine)));
      }
      for (const std::string& peer : peers)
        row.push_back(Figure(Advantage(measure, {dataset}, peer)));
      if (Median(measure, dataset, engines_.front())) text += TableRow(row);
    }
    text += "\n";
  }

  if (peers.empty()) return text;
  absl::StrAppend(&text, "Geometric means over ",
                  absl::StrJoin(SummarySets(), ", "), ":\n\n");
  peers.insert(peers.begin(), "Times better than");
  text += TableHead(peers);
  for (const std::string& measure : measures_) {
    std::vector<std::string> row = {measure};
    for (size_t i = 1; i < peers.size(); ++i) {
      row.push_back(Figure(Advantage(measure, SummarySets(), peers[i])));
    }
    if (std::count(row.begin(), row.end(), "") + 1 < std::ssize(row))
      text += TableRow(row);
  }
  return text;
}

std::string Results::AsJson() const {
  nlohmann::ordered_json rows = nlohmann::ordered_json::array();
  for (const auto& [names, by_setup] : costs_) {
    const auto& [measure, dataset, engine] = names;
    nlohmann::ordered_json runs;
    for (const auto& [setup, costs] : by_setup)
      runs[kSetupNames.at(static_cast<size_t>(setup))] = costs;
    rows.push_back({{"measure", measure},
                    {"dataset", dataset},
                    {"engine", engine},
                    {"median", Median(measure, dataset, engine).value_or(0)},
                    {"runs", runs}});
  }
  return nlohmann::ordered_json{{"builds", builds_}, {"figures", rows}}.dump(
             1) +
         "\n";
}

}  // namespace coppice::bench
