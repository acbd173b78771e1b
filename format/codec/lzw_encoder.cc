#include "format/codec/lzw_encoder.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <functional>
#include <string>
#include <utility>
#include <vector>

#include "format/base/check.h"
#include "format/codec/phrase_table.h"

namespace coppice::format {
namespace {

// Counts pairs of symbols approximately, in fixed space. A pair that collides
// with another evicts it.
class PairCounter {
 public:
  explicit PairCounter(size_t slots)
      : slots_(std::bit_ceil(slots)),
        index_shift_(64 - std::countr_zero(slots_.size())) {}

  // Counts the pair once more, and returns its count.
  uint32_t Add(uint32_t first, uint32_t second) {
    COPPICE_DCHECK(first <= 0xFFFF && second <= 0xFFFF);
    const uint64_t hash = (first << 16 | second) * kGoldenRatio;
    const auto tag = static_cast<uint16_t>((hash >> 24) & ~kMaxCount);
    uint16_t& slot = slots_[hash >> index_shift_];
    if ((slot & ~kMaxCount) != tag) slot = tag;
    if ((slot & kMaxCount) < kMaxCount) ++slot;
    return slot & kMaxCount;
  }

 private:
  static constexpr uint32_t kMaxCount = 31;

  std::vector<uint16_t> slots_;  // A hash tag, with a count in the low bits.
  unsigned index_shift_;
};

class Trainer {
 public:
  Trainer(std::span<const Text> sample, const LzwTraining& training)
      : sample_(sample), training_(training), table_(training.max_symbols) {}

  LzwEncoder Train() && {
    std::vector<uint64_t> counts(table_.size());
    for (int round = 0; round < training_.rounds; ++round) {
      Grow();
      counts = Prune(CountSymbols(), round + 1 == training_.rounds);
    }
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

  // Counts one occurrence of `first` followed by `second`. Returns whether that
  // added their concatenation to the table.
  bool Join(uint32_t first, uint32_t second, PairCounter& pairs) {
    constexpr uint32_t kCountToJoin = 4;
    constexpr uint32_t kCountToExtend = 8;
    const std::string_view head = table_.phrase(first);
    const std::string_view tail = table_.phrase(second);
    if (pairs.Add(first, second) == kCountToJoin &&
        head.size() + tail.size() <= kMaxPhraseBytes &&
        table_.Add(std::string(head).append(tail))) {
      return true;
    }
    // Text such as random digits would stop at phrases of two bytes, since
    // there are too many pairs of those for any to recur. So two-byte phrases
    // also grow by one byte at a time, as in textbook LZW.
    if (head.size() == 2 && (tail.size() == 2 || tail.size() == 3) &&
        pairs.Add(first, PhraseTable::kMaxSymbols + Byte(tail[0])) ==
            kCountToExtend) {
      table_.Add(std::string(head) + tail[0]);
    }
    return false;
  }

  std::vector<uint64_t> CountSymbols() const {
    std::array<std::vector<uint64_t>, 2> halves;
    ForBothHalves(
        training_.jobs, sample_, [&](std::span<const Text> texts, int half) {
          std::vector<uint64_t> counts(table_.size());
          LzwParser parser;
          for (const Text& text : texts) {
            parser.Parse(
                table_, text, [&](uint32_t symbol) { ++counts[symbol]; },
                [&](const Repeat&) { ++counts[PhraseTable::kRepeatSymbol]; });
          }
          halves[half] = std::move(counts);
        });
    std::ranges::transform(halves[0], halves[1], halves[0].begin(),
                           std::plus());
    return std::move(halves[0]);
  }

  // Keeps only the phrases that pay for their entries. Unless this is the last
  // round, it also leaves room for the next to add more. Returns the counts
  // that the new table can expect.
  std::vector<uint64_t> Prune(const std::vector<uint64_t>& counts,
                              bool last_round) {
    constexpr double kBitsSavedPerUse = 4;
    const size_t limit = training_.max_symbols * (last_round ? 4 : 3) / 4;
    const std::vector<uint32_t> ranked = RankByCount(counts);
    const PhraseTable old =
        std::exchange(table_, PhraseTable(training_.max_symbols));
    for (const uint32_t symbol : ranked) {
      if (counts[symbol] < 2 ||
          table_.size() - PhraseTable::kFixedSymbols >= limit)
        break;
      const std::string_view phrase = old.phrase(symbol);
      const double saved_bits = static_cast<double>(counts[symbol]) *
                                training_.scale * kBitsSavedPerUse;
      const auto entry_bits =
          static_cast<double>(8 * (phrase.size() + sizeof(kRepeatEntry)));
      if (phrase.size() > 1 && saved_bits > entry_bits) table_.Add(phrase);
    }

    std::vector<uint64_t> expected(table_.size());
    expected[PhraseTable::kRepeatSymbol] = counts[PhraseTable::kRepeatSymbol];
    for (uint32_t symbol = 0; symbol < old.size(); ++symbol) {
      parser_.Parse(
          table_, {.bytes = old.phrase(symbol)},
          [&](uint32_t part) { expected[part] += counts[symbol]; },
          [&](const Repeat&) {
            expected[PhraseTable::kRepeatSymbol] += counts[symbol];
          });
    }
    return expected;
  }

  std::span<const Text> sample_;
  LzwTraining training_;
  PhraseTable table_;
  LzwParser parser_;
};

}  // namespace

LzwEncoder::LzwEncoder(PhraseTable table, std::span<const uint64_t> counts)
    : table_(std::move(table)), code_(counts) {
  COPPICE_DCHECK(counts.size() == table_.size());
  constexpr uint64_t kTypicalRepeatFieldBits = 16;
  expected_bits_ = counts[PhraseTable::kRepeatSymbol] * kTypicalRepeatFieldBits;
  for (size_t symbol = 0; symbol < counts.size(); ++symbol)
    expected_bits_ += counts[symbol] * code_.codewords[symbol].length;
}

void LzwEncoder::AppendTable(std::string& out) const {
  // The commonest phrases are stored together, so that they stay in the CPU
  // cache while decoding. The rest are in descending byte order, which puts
  // "ab" right after "abc", where it can share the same bytes.
  constexpr size_t kCommonPhrases = 2048;
  std::vector<uint32_t> order = code_.symbols;
  std::sort(order.begin() + std::min(order.size() / 4, kCommonPhrases),
            order.end(), [this](uint32_t a, uint32_t b) {
              return table_.phrase(a) > table_.phrase(b);
            });
  std::string text;
  std::vector<uint32_t> offsets(order.size());
  size_t last_offset = 0;
  for (const uint32_t symbol : order) {
    const std::string_view phrase = table_.phrase(symbol);
    if (!std::string_view(text).substr(last_offset).starts_with(phrase)) {
      last_offset = text.size();
      text.append(phrase);
    }
    offsets[symbol] = static_cast<uint32_t>(last_offset);
  }

  code_.code.AppendTo(out);
  for (const uint32_t symbol : code_.symbols) {
    AppendFixed(
        out, symbol == PhraseTable::kRepeatSymbol
                 ? kRepeatEntry
                 : PhraseEntry(offsets[symbol], table_.phrase(symbol).size()));
  }
  for (size_t rank = code_.code.size(); rank < code_.code.codeword_count();
       ++rank) {
    AppendFixed(out, kUnusedEntry);
  }
  out.append(text).append(kMaxPhraseBytes, '\0');
}

void LzwEncoder::Encode(const Text& text, LzwParser& parser,
                        LaneWriter& out) const {
  const Codeword* const codewords = code_.codewords.data();
  parser.Parse(
      table_, text, [&](uint32_t symbol) { out.Add(codewords[symbol].bits()); },
      [&](const Repeat& repeat) {
        const size_t size = repeat.size + kRepeatSizeBias;
        out.Add(
            codewords[PhraseTable::kRepeatSymbol]
                .bits()
                .FollowedBy({size, RepeatSizeBits(std::bit_width(size) - 4)})
                .FollowedBy(
                    {repeat.distance, DistanceBits(repeat.history_bytes)}));
      });
}

LzwEncoder TrainLzw(std::span<const Text> sample, const LzwTraining& training) {
  return Trainer(sample, training).Train();
}

}  // namespace coppice::format
