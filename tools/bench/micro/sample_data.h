#ifndef COPPICE_TOOLS_BENCH_MICRO_SAMPLE_DATA_H_
#define COPPICE_TOOLS_BENCH_MICRO_SAMPLE_DATA_H_

#include <algorithm>
#include <cstdlib>
#include <map>
#include <string>
#include <vector>

#include "tools/bench/dataset.h"

namespace coppice::bench {

// A set's records in key order, read once from the folder in $COPPICE_CORPUS.
inline const std::vector<Record>& SortedRecords(const std::string& name) {
  static auto& sets = *new std::map<std::string, Dataset>();
  static auto& sorted = *new std::map<std::string, std::vector<Record>>();
  std::vector<Record>& records = sorted[name];
  if (records.empty()) {
    const char* const folder = std::getenv("COPPICE_CORPUS");
    const Dataset& data =
        sets.try_emplace(name, name,
                         folder != nullptr ? folder : "build/corpus")
            .first->second;
    for (size_t i = 0; i < data.size(); ++i) records.push_back(data[i]);
    std::sort(records.begin(), records.end(),
              [](const Record& a, const Record& b) { return a.key < b.key; });
  }
  return records;
}

}  // namespace coppice::bench

#endif  // COPPICE_TOOLS_BENCH_MICRO_SAMPLE_DATA_H_
