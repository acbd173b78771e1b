// Substring search beside memmem, by needle length. Needle's switch points come
// from here.

#include <benchmark/benchmark.h>

#include <cstring>
#include <string>
#include <string_view>
#include <vector>

#include "engine/search/substring.h"
#include "tools/bench/micro/sample_data.h"

namespace coppice::bench {
namespace {

constexpr size_t kTextBytes = 256 << 10;

enum Haystack : uint8_t {
  kProse,   // WordNet, and needles from elsewhere in it.
  kHostile  // One letter, and needles that differ only in the middle.
};

struct Inputs {
  Inputs(Haystack haystack, size_t needle_bytes) {
    constexpr size_t kNeedles = 16;
    std::string all;
    for (const Record& record : SortedRecords("wordnet")) all += record.value;
    text = haystack == kProse ? all.substr(0, kTextBytes)
                              : std::string(kTextBytes, 'a');
    for (size_t i = 1; i <= kNeedles; ++i) {
      std::string& needle = needles.emplace_back(
          haystack == kProse ? all.substr(i * kTextBytes * 4, needle_bytes)
                             : std::string(needle_bytes, 'a'));
      needle[(needle_bytes - 1) / 2] = '\x01';  // So that it is never found.
    }
  }

  std::string text;
  std::vector<std::string> needles;
};

// `prepare` takes a needle and returns a function of the text.
template <typename Prepare>
void Search(benchmark::State& state, Prepare prepare) {
  const Inputs inputs(static_cast<Haystack>(state.range(1)), state.range(0));
  std::vector<decltype(prepare(inputs.text))> searchers;
  searchers.reserve(inputs.needles.size());
  for (const auto& needle : inputs.needles)
    searchers.push_back(prepare(needle));
  for ([[maybe_unused]] auto each : state) {
    for (const auto& is_in : searchers) {
      if (is_in(inputs.text)) state.SkipWithError("found an absent needle");
    }
  }
  state.SetBytesProcessed(state.iterations() * std::ssize(searchers) *
                          std::ssize(inputs.text));
}

void Memmem(benchmark::State& state) {
  Search(state, [](const std::string& needle) {
    return [needle](std::string_view text) {
      return memmem(text.data(), text.size(), needle.data(), needle.size()) !=
             nullptr;
    };
  });
}

void Filter(benchmark::State& state, engine::EndsFilter filter) {
  Search(state, [filter](const std::string& bytes) {
    return [needle = engine::Needle(bytes, filter)](std::string_view text) {
      return needle.FilterAndVerify(text);
    };
  });
}

template <typename Searcher>
void Algorithm(benchmark::State& state) {
  Search(state, [](const std::string& needle) {
    return [searcher = Searcher(needle)](std::string_view text) {
      return searcher.IsIn(text);
    };
  });
}

void RabinKarpOf16(benchmark::State& state) {
  const Inputs inputs(kProse, state.range(0));
  const engine::RabinKarp searcher(std::vector<std::string_view>(
      inputs.needles.begin(), inputs.needles.end()));
  for ([[maybe_unused]] auto each : state) {
    benchmark::DoNotOptimize(searcher.AnyIsIn(inputs.text));
  }
  state.SetBytesProcessed(state.iterations() * std::ssize(inputs.text));
}

void Lengths(benchmark::internal::Benchmark* cases) {
  cases->ArgNames({"needle", "hostile"})
      ->ArgsProduct({{4, 16, 64, 128, 256, 512, 1024}, {kProse, kHostile}});
}

BENCHMARK(Memmem)->Apply(Lengths);
BENCHMARK_CAPTURE(Filter, vector, engine::BestEndsFilter())->Apply(Lengths);
BENCHMARK_CAPTURE(Filter, portable, engine::FindEndsPortably)->Apply(Lengths);
BENCHMARK(Algorithm<engine::BoyerMoore>)->Apply(Lengths);
BENCHMARK(Algorithm<engine::Kmp>)->Apply(Lengths);
BENCHMARK(RabinKarpOf16)->ArgName("needle")->Arg(4)->Arg(16);

}  // namespace
}  // namespace coppice::bench
