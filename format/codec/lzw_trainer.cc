#include "format/codec/lzw_trainer.h"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <string>
#include <utility>
#include <vector>

#include "format/codec/lzw_parser.h"
#include "format/codec/phrase_table.h"

namespace coppice::format {
namespace {

// Counts pairs of symbols in fixed space, forgetting some when slots collide.
class PairCounter {
 public:
  explicit PairCounter(size_t slots)
      : slots_(std::bit_ceil(slots)),
        index_shift_(64 - std::countr_zero(slots_.size())) {}

  // Returns the pair's count so far.
  uint32_t Add(uint32_t first, uint32_t second) {
    const uint64_t hash = (first << 16 | second) * kGoldenRatio;
    const auto tag = static_cast<uint16_t>((hash >> 24) & ~kMaxCount);
    uint16_t& slot = slots_[hash >> index_shift_];
    if ((slot & ~kMaxCount) != tag) slot = tag;
    if ((slot & kMaxCount) < kMaxCount) ++slot;
    return slot & kMaxCount;
  }

 private:
  static constexpr uint32_t kMaxCount = 31;

  std::vector<uint16_t> slots_;  // A tag above a count.
  unsigned index_shift_;
};

class Trainer {
 public:
  Trainer(std::span<const Text> sample, const LzwTraining& training)
      : sample_(sample), training_(training), table_(training.max_symbols) {}

  LzwEncoder Train() && {
    for (int round = 0; round < training_.rounds; ++round) {
      Grow();
      Prune(CountSymbols(), round + 1 == training_.rounds);
    }
    const std::vector<uint64_t> counts = CountSymbols();
    return {std::move(table_), counts};
  }

 private:
  void Grow() {
    constexpr uint32_t kNone = PhraseTable::kRepeatSymbol;
    PairCounter pairs(16 * training_.max_symbols);
    uint32_t previous = kNone;
    const auto on_phrase = [&](uint32_t symbol) {
      const uint32_t first = std::exchange(previous, symbol);
      if (first != kNone && Join(first, symbol, pairs)) {
        previous = static_cast<uint32_t>(table_.size() - 1);
      }
    };
    // A prime stride visits the sample out of order, so that no one part of the
    // key space fills the table.
    constexpr size_t kStride = 1'000'000'007;
    for (size_t i = 0; i < sample_.size() && !table_.full(); ++i) {
      previous = kNone;
      parser_.Parse(table_, sample_[i * kStride % sample_.size()], on_phrase,
                    [&](const Repeat&) { previous = kNone; });
    }
  }

  // Counts a sighting of two neighbours. Returns whether that made them a
  // phrase.
  bool Join(uint32_t first, uint32_t second, PairCounter& pairs) {
    constexpr uint32_t kSightingsToJoin = 4;
    constexpr uint32_t kSightingsToExtend = 8;
    const std::string_view head = table_.phrase(first);
    const std::string_view tail = table_.phrase(second);
    if (pairs.Add(first, second) == kSightingsToJoin &&
        head.size() + tail.size() <= kMaxPhraseBytes &&
        table_.Add(std::string(head).append(tail))) {
      return true;
    }
    // Digits would stop at phrases of two, whose pairs are too many to recur.
    // So those also grow by one byte, as in textbook LZW.
    if (head.size() == 2 && (tail.size() == 2 || tail.size() == 3) &&
        pairs.Add(first, PhraseTable::kMaxSymbols + Byte(tail[0])) ==
            kSightingsToExtend) {
      table_.Add(std::string(head) + tail[0]);
    }
    return false;
  }

  std::vector<uint64_t> CountSymbols() {
    std::vector<uint64_t> counts(table_.size());
    for (const Text& text : sample_) {
      parser_.Parse(
          table_, text, [&](uint32_t symbol) { ++counts[symbol]; },
          [&](const Repeat&) { ++counts[PhraseTable::kRepeatSymbol]; });
    }
    return counts;
  }

  // Keeps the phrases that pay for their table entry. Before another round, it
  // also keeps room to grow.
  void Prune(const std::vector<uint64_t>& counts, bool last_round) {
    constexpr double kBitsSavedPerUse = 4;
    const size_t limit = training_.max_symbols * (last_round ? 4 : 3) / 4;
    std::vector<std::string> kept;
    for (const uint32_t symbol : RankByCount(counts)) {
      if (counts[symbol] < 2 || kept.size() >= limit) break;
      const std::string_view phrase = table_.phrase(symbol);
      const double saved_bits = static_cast<double>(counts[symbol]) *
                                training_.scale * kBitsSavedPerUse;
      const auto entry_bits =
          static_cast<double>(8 * (phrase.size() + sizeof(kRepeatEntry)));
      if (phrase.size() > 1 && saved_bits > entry_bits) {
        kept.emplace_back(phrase);
      }
    }
    table_.Clear();
    for (const std::string& phrase : kept) table_.Add(phrase);
  }

  std::span<const Text> sample_;
  LzwTraining training_;
  PhraseTable table_;
  LzwParser parser_;
};

}  // namespace

LzwEncoder TrainLzw(std::span<const Text> sample, const LzwTraining& training) {
  return Trainer(sample, training).Train();
}

}  // namespace coppice::format
