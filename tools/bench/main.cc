// Runs Coppice and its peers through the same workloads, in one process.

#include <CLI/CLI.hpp>
#include <algorithm>
#include <exception>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <string>
#include <vector>

#include "tools/bench/trial.h"

namespace coppice::bench {
namespace {

struct Choices {
  std::string corpus = "build/corpus";
  std::string output = "build/bench";
  std::vector<std::string> sets = {"words", "unihan", "wordnet", "packages"};
  std::vector<std::string> engines = {"coppice", "rocksdb-lz4", "rocksdb-zstd",
                                      "leveldb", "lmdb"};
  std::vector<std::string> workloads = {"puts", "compacted", "ycsb"};
  int repeats = 3;
};

void RunTrial(const Trial& trial, const std::vector<std::string>& workloads) {
  const auto wants = [&workloads](const char* name) {
    return std::find(workloads.begin(), workloads.end(), name) !=
           workloads.end();
  };
  const std::string& engine = trial.engine_name;
  if (wants("search") && engine != "fts5") MeasureSearches(trial);
  if (wants("index") && (engine == "coppice" || engine == "fts5"))
    MeasureSubstringIndex(trial);
  if (engine == "fst" || engine == "fts5") return;  // They can only search.
  if (wants("puts")) MeasurePuts(trial);
  if (wants("compacted") || wants("ycsb")) MeasureCompacted(trial);
  if (wants("ycsb")) MeasureYcsb(trial);
  if (wants("sustained") || wants("churn")) MeasureSustainedPuts(trial);
  // These are Coppice's own promises.
  if (wants("churn") && trial.engine_name == "coppice") MeasureChurn(trial);
  if (wants("heap") && trial.engine_name == "coppice") MeasureHeap(trial);
  if (wants("cold")) MeasureCold(trial);
  if (wants("transactions")) MeasureTransactions(trial);
  if (wants("counters")) MeasureCounters(trial);
  if (wants("keyspaces")) MeasureKeyspaces(trial);
  if (wants("deadlines") && trial.engine_name == "coppice")
    MeasureDeadlines(trial);
}

void Save(const std::string& path, const std::string& text) {
  if (!(std::ofstream(path) << text << std::flush)) Die("cannot write " + path);
}

int Main(int argc, char** argv) {
  Choices choices;
  CLI::App app("Compares Coppice with RocksDB, LevelDB and LMDB.");
  app.option_defaults()->always_capture_default()->delimiter(',');
  app.add_option("--corpus", choices.corpus, "The folder of NAME.tsv files");
  app.add_option("--output", choices.output, "For the stores and the results");
  app.add_option("--sets", choices.sets,
                 "Also bulgarian, random-1m, random-10m, random-20m, "
                 "incompressible and repetitive");
  app.add_option("--engines", choices.engines,
                 "Also coppice-read, fst and fts5");
  app.add_option("--workloads", choices.workloads)
      ->check(
          CLI::IsMember({"puts", "compacted", "search", "index", "ycsb",
                         "sustained", "churn", "heap", "cold", "transactions",
                         "counters", "keyspaces", "deadlines"}));
  app.add_option("--repeats", choices.repeats)->check(CLI::PositiveNumber);
  CLI11_PARSE(app, argc, argv);

  Results results;
  for (const std::string& set : choices.sets) {
    const Dataset data(set, choices.corpus);
    // Engines take turns, so that a slow spell of the machine hits them alike.
    for (int repeat = 1; repeat <= choices.repeats; ++repeat) {
      for (const std::string& engine : choices.engines) {
        std::cerr << set << ", run " << repeat << ": " << engine << "\n";
        RunTrial({data, engine, choices.output + "/store", results},
                 choices.workloads);
        std::filesystem::remove_all(choices.output + "/store");
      }
    }
  }
  std::cout << results.AsMarkdown();
  Save(choices.output + "/results.md", results.AsMarkdown());
  Save(choices.output + "/results.json", results.AsJson());
  Save(choices.output + "/results.svg", results.AsSvg());
  return 0;
}

}  // namespace
}  // namespace coppice::bench

int main(int argc, char** argv) {
  try {
    return coppice::bench::Main(argc, argv);
  } catch (const std::exception& error) {
    std::cerr << error.what() << "\n";
    return 1;
  }
}
