#ifndef COPPICE_TOOLS_BENCH_CHART_H_
#define COPPICE_TOOLS_BENCH_CHART_H_

#include <string>

#include "tools/bench/results.h"

namespace coppice::bench {

// Returns an SVG chart with a row for each measure, and in it a bar for RocksDB
// and one for LMDB. Losses point left.
std::string DrawChart(const Results& results);

}  // namespace coppice::bench

#endif  // COPPICE_TOOLS_BENCH_CHART_H_
