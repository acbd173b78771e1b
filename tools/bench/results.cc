#include "tools/bench/results.h"

#include <algorithm>
#include <cmath>
#include <nlohmann/json.hpp>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "tools/bench/dataset.h"

namespace coppice::bench {
namespace {

constexpr char kSubject[] = "coppice";
constexpr char kMainPeer[] = "rocksdb-lz4";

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
                  const std::string& engine, double cost) {
  Remember(measures_, measure);
  Remember(datasets_, dataset);
  Remember(engines_, engine);
  costs_[{measure, dataset, engine}].push_back(cost);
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
  std::vector<double> costs = found->second;
  std::sort(costs.begin(), costs.end());
  return (costs[costs.size() / 2] + costs[(costs.size() - 1) / 2]) / 2;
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
  std::string text;
  for (const std::string& dataset : datasets_) {
    std::vector<std::string> head = engines_;
    head.insert(head.begin(), dataset);
    head.push_back(absl::StrCat("vs ", kMainPeer));
    text += TableHead(head);
    for (const std::string& measure : measures_) {
      std::vector<std::string> row = {measure};
      for (const std::string& engine : engines_) {
        row.push_back(Figure(Median(measure, dataset, engine)));
      }
      row.push_back(Figure(Advantage(measure, {dataset}, kMainPeer)));
      if (Median(measure, dataset, engines_.front())) text += TableRow(row);
    }
    text += "\n";
  }
  std::vector<std::string> peers = engines_;
  std::erase(peers, kSubject);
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
  for (const auto& [names, costs] : costs_) {
    const auto& [measure, dataset, engine] = names;
    rows.push_back({{"measure", measure},
                    {"dataset", dataset},
                    {"engine", engine},
                    {"median", Median(measure, dataset, engine).value_or(0)},
                    {"runs", costs}});
  }
  return rows.dump(1) + "\n";
}

// A bar for each measure, on a logarithmic scale, from the line of parity.
std::string Results::AsSvg() const {
  constexpr int kRowHeight = 20;
  constexpr int kTop = 44;
  constexpr double kParity = 400;
  constexpr double kDecade = 110;
  std::string bars;
  int y = kTop;
  for (const std::string& measure : measures_) {
    const std::optional<double> ratio =
        Advantage(measure, SummarySets(), kMainPeer);
    if (!ratio) continue;
    const double length = std::log10(*ratio) * kDecade;
    absl::StrAppendFormat(
        &bars,
        "<text x='340' y='%d' text-anchor='end'>%s</text>"
        "<rect x='%.1f' y='%d' width='%.1f' height='14' fill='%s'/>"
        "<text x='%.1f' y='%d'>%s×</text>\n",
        y + 12, measure.substr(0, measure.rfind(',')),
        kParity + std::min(length, 0.0), y, std::abs(length),
        length < 0 ? "#c0563f" : "#3f7d4e", kParity + std::max(length, 0.0) + 6,
        y + 12, Figure(ratio));
    y += kRowHeight;
  }
  return absl::StrFormat(
      "<svg xmlns='http://www.w3.org/2000/svg' width='780' height='%d' "
      "font-family='sans-serif' font-size='13'>\n"
      "<rect width='100%%' height='100%%' fill='white'/>\n"
      "<text x='390' y='24' text-anchor='middle' font-weight='bold'>Times "
      "better than RocksDB + LZ4 (geometric mean, logarithmic scale)</text>\n"
      "%s<path d='M%.0f %d V%d' stroke='black'/>\n</svg>\n",
      y + 10, bars, kParity, kTop - 4, y);
}

}  // namespace coppice::bench
