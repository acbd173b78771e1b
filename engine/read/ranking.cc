#include "engine/read/ranking.h"

#include <algorithm>
#include <utility>

#include "engine/read/reads.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

bool RanksAbove(const std::unique_ptr<Ranking::Place>& a,
                const std::unique_ptr<Ranking::Place>& b) {
  return a->IsAbove(*b);
}

}  // namespace

absl::Status Ranking::Offer(
    std::string_view key, std::string_view value,
    absl::FunctionRef<absl::StatusOr<bool>()> is_newest) {
  const double bound = format::Weight::BoundOf(value);
  if (!MayTake(bound) || !format::Below(key, KeyToBeat(bound)))
    return absl::OkStatus();
  auto place = std::make_unique<Place>(
      Place{{std::string(key), format::Weight(value)}, {}});
  if (is_full() && !RanksAbove(place, heap_.front())) return absl::OkStatus();
  COPPICE_ASSIGN_OR_RETURN(const bool counts, is_newest());
  if (!counts) return absl::OkStatus();
  if (value.size() < format::Weight::kMaxBytes) place->value = value;
  if (is_full()) {
    std::ranges::pop_heap(heap_, RanksAbove);
    heap_.pop_back();
  }
  heap_.push_back(std::move(place));
  std::ranges::push_heap(heap_, RanksAbove);
  if (is_full()) least_bound_ = heap_.front()->weight.nearest();
  return absl::OkStatus();
}

Ranking::Places Ranking::Finish() && {
  std::ranges::sort_heap(heap_, RanksAbove);
  return std::move(heap_);
}

absl::StatusOr<std::vector<Entry>> FindTop(const PinnedView& pinned, size_t k,
                                           const ScanOptions& options,
                                           uint64_t* blocks_read) {
  std::vector<Entry> entries;
  if (k == 0 || options.bounds().empty()) return entries;
  const std::unique_ptr<Matcher> key_matcher = MatcherFor(options.key_pattern);
  const std::unique_ptr<Matcher> value_matcher =
      MatcherFor(options.value_pattern);
  ScanReport report;
  const IteratorOptions wanted = {
      .bounds = options.bounds(),
      .key_matcher = key_matcher.get(),
      .blocks_read = blocks_read != nullptr ? blocks_read : &report.blocks_read,
      .now = pinned.now(),
      .value_matcher = value_matcher.get(),
      .report = &report};
  Ranking ranking(k);
  // Counters grow, so the memtables mostly set a mark that spares the runs.
  COPPICE_RETURN_IF_ERROR(RankMemtables(pinned, wanted, ranking));
  COPPICE_RETURN_IF_ERROR(RankRuns(pinned, wanted, ranking));
  for (const auto& place : std::move(ranking).Finish()) {
    if (!place->value) {
      COPPICE_RETURN_IF_ERROR(
          PointLookup(pinned, place->key, &place->value.emplace()).status());
    }
    entries.push_back({std::move(place->key), *std::move(place->value)});
  }
  return entries;
}

}  // namespace coppice::engine
