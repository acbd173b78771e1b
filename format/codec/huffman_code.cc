#include "format/codec/huffman_code.h"

#include <algorithm>
#include <numeric>

#include "format/base/check.h"

namespace coppice::format {
namespace {

// Runs Huffman's algorithm with two queues, and returns each weight's depth in
// the tree. There must be at least two weights, in rising order.
std::vector<uint32_t> LeafDepths(std::vector<uint64_t> weights) {
  COPPICE_DCHECK(weights.size() >= 2);
  COPPICE_DCHECK(std::is_sorted(weights.begin(), weights.end()));
  const size_t leaves = weights.size();
  std::vector<uint32_t> parents(2 * leaves - 1);
  weights.reserve(parents.size());
  size_t next_leaf = 0;
  size_t next_inner = leaves;
  const auto take_lightest = [&] {
    const bool leaf =
        next_leaf < leaves && (next_inner == weights.size() ||
                               weights[next_leaf] <= weights[next_inner]);
    const size_t node = leaf ? next_leaf++ : next_inner++;
    parents[node] = static_cast<uint32_t>(weights.size());
    return weights[node];
  };
  while (weights.size() < parents.size()) {
    const uint64_t first = take_lightest();
    weights.push_back(first + take_lightest());
  }
  std::vector<uint32_t> depths(parents.size());
  for (size_t node = parents.size() - 1; node-- > 0;) {
    depths[node] = depths[parents[node]] + 1;
  }
  depths.resize(leaves);
  return depths;
}

}  // namespace

HuffmanCode HuffmanCode::ForCounts(std::span<const uint64_t> counts) {
  COPPICE_DCHECK(counts.size() <= kMaxSymbols);
  PerLength length_counts = {};
  if (counts.size() < 2) {
    length_counts[1] = static_cast<uint32_t>(counts.size());
    return HuffmanCode(length_counts);
  }
  // Raising rare symbols to the weight of the longest codeword leaves little
  // for the length limit to correct.
  const uint64_t floor =
      (std::reduce(counts.begin(), counts.end()) >> kMaxLength) + 1;
  std::vector<uint64_t> weights(counts.size(), floor);
  auto heavier = weights.end();
  for (const uint64_t count : counts) {
    if (count > floor) *--heavier = count;
  }
  std::sort(heavier, weights.end());
  for (const uint32_t depth : LeafDepths(std::move(weights))) {
    ++length_counts[std::min(depth, kMaxLength)];
  }
  // Capping the depths and giving each length its own slots can overfill the
  // code space. Lengthening the rarest codewords frees it at the least cost.
  while (SlotsNeeded(length_counts) > (1U << kLookupBits)) {
    unsigned length = kMaxLength - 1;
    while (length_counts[length] == 0) --length;
    --length_counts[length];
    ++length_counts[length + 1];
  }
  FillPartialSlots(length_counts);
  return HuffmanCode(length_counts);
}

uint64_t HuffmanCode::SlotsNeeded(const PerLength& length_counts) {
  uint64_t slots = 0;
  for (unsigned length = 1; length <= kMaxLength; ++length) {
    const uint64_t scaled = uint64_t{length_counts[length]} << kLookupBits;
    slots += (scaled + (1U << length) - 1) >> length;
  }
  return slots;
}

void HuffmanCode::FillPartialSlots(PerLength& length_counts) {
  for (unsigned length = kLookupBits + 1; length < kMaxLength; ++length) {
    uint32_t room = -length_counts[length] % (1U << (length - kLookupBits));
    for (unsigned longer = length + 1; longer <= kMaxLength; ++longer) {
      const uint32_t moved = std::min(room, length_counts[longer]);
      length_counts[longer] -= moved;
      length_counts[length] += moved;
      room -= moved;
    }
  }
}

HuffmanCode::HuffmanCode(const PerLength& length_counts)
    : length_counts_(length_counts) {
  COPPICE_DCHECK(SlotsNeeded(length_counts) <= lengths_.size());
  unsigned longest = 1;
  uint32_t codeword = 0;
  uint32_t slot = 0;
  for (unsigned length = 1; length <= kMaxLength; ++length) {
    codeword <<= 1;
    to_rank_[length] = size_ - codeword;
    codeword += length_counts[length];
    size_ += length_counts[length];
    if (length_counts[length] == 0) continue;
    longest = length;
    const uint32_t last_slot = ((codeword << kLookupBits) - 1) >> length;
    for (; slot <= last_slot; ++slot) lengths_[slot] = length;
  }
  std::fill(lengths_.begin() + slot, lengths_.end(), longest);
  codeword_count_ = (1U << longest) + to_rank_[longest];
}

std::optional<HuffmanCode> HuffmanCode::Parse(ByteReader& in) {
  PerLength length_counts = {};
  uint64_t size = 0;
  for (unsigned length = 1; length <= kMaxLength; ++length) {
    const uint64_t count = in.Varint();
    if (count > kMaxSymbols - size) return std::nullopt;
    length_counts[length] = static_cast<uint32_t>(count);
    size += count;
  }
  PerLength filled = length_counts;
  FillPartialSlots(filled);
  if (!in.ok() || filled != length_counts ||
      SlotsNeeded(length_counts) > (1U << kLookupBits)) {
    return std::nullopt;
  }
  return HuffmanCode(length_counts);
}

void HuffmanCode::AppendTo(std::string& out) const {
  for (unsigned length = 1; length <= kMaxLength; ++length) {
    AppendVarint(out, length_counts_[length]);
  }
}

std::vector<Codeword> HuffmanCode::Codewords() const {
  std::vector<Codeword> codewords;
  codewords.reserve(size_);
  for (unsigned length = 1; length <= kMaxLength; ++length) {
    for (uint32_t i = 0; i < length_counts_[length]; ++i) {
      codewords.push_back(
          {.value = static_cast<uint16_t>(codewords.size() - to_rank_[length]),
           .length = static_cast<uint8_t>(length)});
    }
  }
  return codewords;
}

std::vector<uint32_t> RankByCount(std::span<const uint64_t> counts) {
  // In a small segment most symbols are unused, and those need no sorting.
  std::vector<uint32_t> symbols;
  symbols.reserve(counts.size());
  for (uint32_t symbol = 0; symbol < counts.size(); ++symbol) {
    if (counts[symbol] > 0) symbols.push_back(symbol);
  }
  std::sort(symbols.begin(), symbols.end(), [counts](uint32_t a, uint32_t b) {
    return counts[a] != counts[b] ? counts[a] > counts[b] : a < b;
  });
  for (uint32_t symbol = 0; symbol < counts.size(); ++symbol) {
    if (counts[symbol] == 0) symbols.push_back(symbol);
  }
  return symbols;
}

SymbolCode::SymbolCode(std::span<const uint64_t> counts)
    : symbols(RankByCount(counts)),
      code(HuffmanCode::ForCounts(counts)),
      codewords(counts.size()) {
  const std::vector<Codeword> by_rank = code.Codewords();
  for (size_t rank = 0; rank < symbols.size(); ++rank) {
    codewords[symbols[rank]] = by_rank[rank];
  }
}

}  // namespace coppice::format
