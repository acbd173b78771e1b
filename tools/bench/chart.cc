#include "tools/bench/chart.h"

#include <algorithm>
#include <cmath>
#include <string>

#include "absl/strings/str_format.h"

namespace coppice::bench {
namespace {

constexpr int kRowHeight = 20;
constexpr int kChartTop = 64;
constexpr int kLabelsEnd = 240;
constexpr double kDecadeWidth = 100;

struct Panel {
  const char* peer;
  const char* title;
  double parity;  // Where the bars start.
};

constexpr Panel kPanels[] = {{"rocksdb-lz4", "RocksDB with LZ4", 370},
                             {"lmdb", "LMDB", 710}};

std::string DrawBar(const Panel& panel, int y, double ratio) {
  const double length = std::clamp(std::log10(ratio), -1.2, 1.6) * kDecadeWidth;
  return absl::StrFormat(
      "<rect x='%.1f' y='%d' width='%.1f' height='14' fill='%s'/><text "
      "x='%.1f' y='%d'>%.*f×</text>",
      panel.parity + std::min(length, 0.0), y, std::abs(length),
      length < 0 ? "#c0563f" : "#3f7d4e",
      panel.parity + std::max(length, 0.0) + 6, y + 12, ratio >= 10 ? 0 : 2,
      ratio);
}

}  // namespace

std::string DrawChart(const Results& results) {
  std::string body;
  int y = kChartTop;
  for (const std::string& measure : results.measures()) {
    if (measure.ends_with("bytes read")) continue;
    std::string bars;
    for (const Panel& panel : kPanels) {
      if (const auto ratio =
              results.Advantage(measure, results.SummarySets(), panel.peer))
        bars += DrawBar(panel, y, *ratio);
    }
    if (bars.empty()) continue;
    absl::StrAppendFormat(
        &body, "<text x='%d' y='%d' text-anchor='end'>%s</text>%s\n",
        kLabelsEnd, y + 12, measure.substr(0, measure.rfind(',')), bars);
    y += kRowHeight;
  }
  for (const Panel& panel : kPanels) {
    absl::StrAppendFormat(
        &body,
        "<text x='%.0f' y='%d' text-anchor='middle'>%s</text><path d='M%.0f %d "
        "V%d' stroke='black'/>\n",
        panel.parity, kChartTop - 12, panel.title, panel.parity, kChartTop - 4,
        y);
  }
  for (const std::string& build : results.builds()) {
    y += kRowHeight;
    absl::StrAppendFormat(&body, "<text x='20' y='%d' fill='#555'>%s</text>\n",
                          y, build);
  }
  return absl::StrFormat(
      "<svg xmlns='http://www.w3.org/2000/svg' width='930' height='%d' "
      "font-family='sans-serif' font-size='13'>\n"
      "<rect width='100%%' height='100%%' fill='white'/>\n"
      "<text x='465' y='24' text-anchor='middle' font-weight='bold'>How many "
      "times better Coppice is (geometric means, logarithmic "
      "scale)</text>\n%s</svg>\n",
      y + 14, body);
}

}  // namespace coppice::bench
