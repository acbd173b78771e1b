#include "format/codec/lzw_encoder.h"

#include <algorithm>
#include <bit>
#include <cstdint>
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

  std::vector<uint64_t> CountSymbols() {
    std::vector<uint64_t> counts(table_.size());
    for (const Text& text : sample_) {
      parser_.Parse(
          table_, text, [&](uint32_t symbol) { ++counts[symbol]; },
          [&](const Repeat&) { ++counts[PhraseTable::kRepeatSymbol]; });
    }
    return counts;
  }

  // Keeps only the phrases that pay for their entries. Unless this is the last
  // round, it also leaves room for the next to add more.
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

void LzwEncoder::Encode(const Text& text, LaneWriter& out) {
  const Codeword* const codewords = code_.codewords.data();
  parser_.Parse(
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
