// Runs Coppice and its peers through the same workloads, in one process.

#include <getopt.h>

#include <algorithm>
#include <exception>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "tools/bench/chart.h"
#include "tools/bench/engines/builds.h"
#include "tools/bench/trial.h"

namespace coppice::bench {
namespace {

struct Choices {
  std::string corpus = "build/corpus";
  std::string output = "build/bench";
  std::vector<std::string> sets = {"words", "unihan", "wordnet", "packages"};
  std::vector<std::string> engines = {"coppice", "rocksdb-lz4", "rocksdb-zstd",
                                      "lmdb", "lmdb-unpacked"};
  std::vector<std::string> workloads = {"puts", "synced", "compacted",
                                        "written", "cold"};
  int repeats = 3;
};

struct Workload {
  const char* name;
  void (*measure)(std::span<const Trial>);
  // The engines that take part.
  std::vector<std::string> engines = {"coppice",
                                      "coppice-read",
                                      "coppice-eighth",
                                      "coppice-cached",
                                      "rocksdb-lz4",
                                      "rocksdb-lz4-cached",
                                      "rocksdb-lz4-eighth",
                                      "rocksdb-lz4-blob",
                                      "leveldb",
                                      "lmdb"};
  // What is tried besides Setup::kUsual, and how the names of the engines start
  // on which it is tried.
  std::vector<Setup> other_setups = {};
  std::string other_setups_for = "rocksdb-lz4";
};

template <void (*kMeasure)(const Trial&)>
void InTurn(std::span<const Trial> trials) {
  for (const Trial& trial : trials) {
    kMeasure(trial);
    std::filesystem::remove_all(trial.folder);
  }
}

std::vector<Workload> AllWorkloads() {
  return {
      {.name = "puts",
       .measure = InTurn<MeasurePuts>,
       .other_setups = {Setup::kHeavyWrites}},
      {.name = "compacted",
       .measure = MeasureCompacted,
       .engines = {"coppice", "coppice-read", "coppice-eighth",
                   "coppice-cached", "rocksdb-lz4", "rocksdb-lz4-cached",
                   "rocksdb-lz4-eighth", "rocksdb-lz4-blob", "rocksdb-zstd",
                   "leveldb", "lmdb", "lmdb-unpacked"},
       .other_setups = {Setup::kPointReads}},
      {.name = "synced", .measure = InTurn<MeasureSyncedPuts>},
      {.name = "written",
       .measure = MeasureReadsAsWritten,
       .other_setups = {Setup::kPointReads}},
      {.name = "long",
       .measure = MeasureLongValues,
       .other_setups = {Setup::kEarlyFlushes, Setup::kLargeBlocks}},
      {.name = "cold",
       .measure = InTurn<MeasureCold>,
       .other_setups = {Setup::kPointReads},
       .other_setups_for = "lmdb"},
      {.name = "ycsb",
       .measure = InTurn<MeasureYcsb>,
       .other_setups = {Setup::kPointReads}},
      {.name = "ingest",
       .measure = InTurn<MeasureIngest>,
       .other_setups = {Setup::kHeavyWrites}},
      {.name = "ingest-2",
       .measure = InTurn<MeasureIngestOnTwoThreads>,
       .other_setups = {Setup::kHeavyWrites}},
      {.name = "sustained",
       .measure = InTurn<MeasureSustainedPuts>,
       .other_setups = {Setup::kHeavyWrites}},
      {.name = "compaction", .measure = InTurn<MeasureCompaction>},
      {.name = "churn",
       .measure = InTurn<MeasureChurn>,
       .engines = {"coppice"}},
      {.name = "sharing",
       .measure = InTurn<MeasureSharing>,
       .engines = {"coppice"}},
      {.name = "processes",
       .measure = InTurn<MeasureProcesses>,
       .engines = {"coppice", "lmdb", "sqlite"}},
      {.name = "shared-reads",
       .measure = InTurn<MeasureSharedReads>,
       .engines = {"coppice"}},
      {.name = "feed", .measure = InTurn<MeasureFeed>, .engines = {"coppice"}},
      {.name = "opening",
       .measure = InTurn<MeasureOpening>,
       .engines = {"coppice"}},
      {.name = "purge",
       .measure = InTurn<MeasurePurge>,
       .engines = {"coppice"}},
      {.name = "heap", .measure = InTurn<MeasureHeap>, .engines = {"coppice"}},
      {.name = "search",
       .measure = InTurn<MeasureSearches>,
       .engines = {"coppice", "coppice-read", "rocksdb-lz4", "leveldb", "lmdb",
                   "fst"}},
      {.name = "index",
       .measure = InTurn<MeasureSubstringIndex>,
       .engines = {"coppice", "fts5"}},
      {.name = "ranking",
       .measure = InTurn<MeasureRanking>,
       .engines = {"coppice", "fts5"}},
      {.name = "transactions",
       .measure = InTurn<MeasureTransactions>,
       .engines = {"coppice", "rocksdb-lz4"}},
      {.name = "counters",
       .measure = InTurn<MeasureCounters>,
       .engines = {"coppice", "rocksdb-lz4"}},
      {.name = "keyspaces",
       .measure = InTurn<MeasureKeyspaces>,
       .engines = {"coppice", "rocksdb-lz4"}},
      {.name = "deadlines",
       .measure = InTurn<MeasureDeadlines>,
       .engines = {"coppice"}}};
}

void RunWorkload(const Workload& workload, const Dataset& data,
                 const Choices& choices, Results& results) {
  const std::string stores = choices.output + "/stores/";
  std::vector<Trial> trials;
  for (const std::string& engine : choices.engines) {
    if (std::ranges::count(workload.engines, engine) == 0) continue;
    trials.push_back({data, engine, stores + engine, results});
    if (!engine.starts_with(workload.other_setups_for)) continue;
    for (const Setup setup : workload.other_setups) {
      trials.push_back({data, engine,
                        absl::StrCat(stores, engine, "-", trials.size()),
                        results, setup});
    }
  }
  if (!trials.empty()) workload.measure(trials);
  std::filesystem::remove_all(stores);
}

void Save(const std::string& path, const std::string& text) {
  if (!(std::ofstream(path) << text << std::flush)) Die("cannot write " + path);
}

void PrintUsage() {
  const Choices usual;
  std::cout << "Compares Coppice with RocksDB, LevelDB and LMDB. The options, "
               "with their defaults:\n\n"
            << "--corpus " << usual.corpus
            << "\n    The folder of NAME.tsv files\n"
            << "--output " << usual.output
            << "\n    For the stores and the results\n"
            << "--sets " << absl::StrJoin(usual.sets, ",")
            << "\n    Also bulgarian, incompressible, repetitive, and "
               "random-Nm or text-Nm for N million records.\n"
               "    With long values: html, json, headers, media, and "
               "attachments-Nmb for N megabytes.\n"
               "    SET-copied-Nmb and SET-ciphered-Nmb repeat a set up to N "
               "megabytes\n"
            << "--engines " << absl::StrJoin(usual.engines, ",")
            << "\n    Also leveldb, coppice-read, coppice-eighth, "
               "coppice-cached, fst, fts5, sqlite,\n    "
               "rocksdb-lz4-cached, rocksdb-lz4-eighth and rocksdb-lz4-blob\n"
            << "--workloads " << absl::StrJoin(usual.workloads, ",")
            << "\n    Any of";
  for (const Workload& workload : AllWorkloads())
    std::cout << " " << workload.name;
  std::cout << "\n--repeats " << usual.repeats << "\n";
}

// Returns nothing if help is asked for. An option's last value counts.
std::optional<Choices> ParseChoices(int argc, char** argv) {
  constexpr option kOptions[] = {{"corpus", required_argument, nullptr, 'c'},
                                 {"output", required_argument, nullptr, 'o'},
                                 {"sets", required_argument, nullptr, 's'},
                                 {"engines", required_argument, nullptr, 'e'},
                                 {"workloads", required_argument, nullptr, 'w'},
                                 {"repeats", required_argument, nullptr, 'r'},
                                 {"help", no_argument, nullptr, 'h'},
                                 {}};
  Choices choices;
  while (true) {
    const int code = getopt_long(argc, argv, "h", kOptions, nullptr);
    if (code == -1) break;
    if (code == 'h') return std::nullopt;
    if (code == '?') Die("see --help");
    if (code == 'c') choices.corpus = optarg;
    if (code == 'o') choices.output = optarg;
    if (code == 's') choices.sets = absl::StrSplit(optarg, ',');
    if (code == 'e') choices.engines = absl::StrSplit(optarg, ',');
    if (code == 'w') choices.workloads = absl::StrSplit(optarg, ',');
    if (code == 'r' &&
        (!absl::SimpleAtoi(optarg, &choices.repeats) || choices.repeats < 1))
      Die("--repeats takes a count of at least 1");
  }
  if (optind < argc) Die(std::string(argv[optind]) + " is not an option");
  return choices;
}

int Main(int argc, char** argv) {
  const std::optional<Choices> parsed = ParseChoices(argc, argv);
  if (!parsed) {
    PrintUsage();
    return 0;
  }
  const Choices& choices = *parsed;
  std::map<std::string, Workload> workloads;
  for (const Workload& workload : AllWorkloads())
    workloads.emplace(workload.name, workload);
  for (const std::string& name : choices.workloads) {
    if (!workloads.contains(name)) Die(name + " is not a workload; see --help");
  }

  Results results;
  for (const std::string& engine : choices.engines)
    results.AddBuild(DescribeBuild(engine));
  for (const std::string& set : choices.sets) {
    const Dataset data(set, choices.corpus);
    // Engines take turns, so that a slow spell of the machine hits them alike.
    for (int repeat = 1; repeat <= choices.repeats; ++repeat) {
      for (const std::string& workload : choices.workloads) {
        std::cerr << set << ", run " << repeat << ": " << workload << "\n";
        RunWorkload(workloads.at(workload), data, choices, results);
      }
    }
  }
  std::cout << results.AsMarkdown();
  std::filesystem::create_directories(choices.output);
  Save(choices.output + "/results.md", results.AsMarkdown());
  Save(choices.output + "/results.json", results.AsJson());
  Save(choices.output + "/results.svg", DrawChart(results));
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
