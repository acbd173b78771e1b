#include "engine/search/class_decoder.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "absl/functional/function_ref.h"

namespace coppice::engine {

void ClassDecoder::Clear() {
  constexpr size_t kUsualNodes = 16;
  moves_.reserve(kUsualNodes * ByteSet::kEnd);
  moves_.assign(ByteSet::kEnd, Move());
  prefixes_.assign(1, Prefix());
  ways_.clear();
  uniform_nodes_.clear();
}

std::optional<ClassDecoder::Move> ClassDecoder::Learn(Node node, uint8_t byte) {
  if (Peek(node, byte).column != LazyDfa::kUnknownColumn)
    return Peek(node, byte);
  const std::optional<Prefix> prefix =
      Extend(prefixes_[node / ByteSet::kEnd], byte);
  if (!prefix && node != 0) return std::nullopt;
  const Move move =
      prefix && prefix->missing > 0
          ? Move{static_cast<uint32_t>(NodeFor(*prefix)), LazyDfa::kSameColumn}
          : Move{0, alphabet_.ClassOf(prefix ? prefix->bits : kInvalidByte)};
  moves_[node + byte] = move;
  return move;
}

std::optional<ClassDecoder::Prefix> ClassDecoder::Extend(const Prefix& prefix,
                                                         uint8_t byte) const {
  const unsigned ones = std::countl_one(byte);
  Prefix longer;
  if (prefix.size > 0) {
    if (ones != 1) return std::nullopt;
    longer = {prefix.bits << 6 | (byte & 0x3FU), prefix.size + 1,
              prefix.missing - 1};
  } else if (byte < SingleByteLimit(alphabet_.encoding())) {
    return Prefix{byte, 1, 0};
  } else {
    if (ones < 2 || ones > 4) return std::nullopt;
    longer = {byte & (0x7FU >> ones), 1, ones - 1};
  }
  constexpr std::array<char32_t, 5> kLeastOfSize = {0, 0, 0x80, 0x800, 0x10000};
  const auto [first, last] = longer.codes();
  const bool surrogates = first >= 0xD800 && last <= 0xDFFF;
  if (last < kLeastOfSize[longer.size + longer.missing] ||
      first > kMaxCodePoint || surrogates) {
    return std::nullopt;
  }
  return longer;
}

ClassDecoder::Node ClassDecoder::NodeFor(const Prefix& prefix) {
  const Node node = moves_.size();
  // After its second byte, any continuation byte leaves a character valid. So
  // does any after the first, except near the surrogates and the limits.
  const auto [first, last] = prefix.codes();
  const bool is_always_valid = prefix.size >= 2 || (first > 0 && last < 0xD000);
  if (is_always_valid &&
      alphabet_.IntervalOf(first) == alphabet_.IntervalOf(last)) {
    const auto [entry, is_new] = uniform_nodes_.try_emplace(
        {alphabet_.ClassOf(first), prefix.size, prefix.missing}, node);
    if (!is_new) return entry->second;
  }
  moves_.resize(moves_.size() + ByteSet::kEnd);
  prefixes_.push_back(prefix);
  return node;
}

ByteSet ClassDecoder::BytesToward(Node node,
                                  absl::FunctionRef<bool(uint32_t)> is_wanted) {
  ways_.resize(prefixes_.size());
  std::vector<Way>& ways = ways_[node / ByteSet::kEnd];
  if (ways.empty()) ways = FindWays(node);
  ByteSet bytes;
  for (const Way& way : ways) {
    if (is_wanted(way.char_class)) bytes.Add(way.bytes);
  }
  return bytes;
}

std::vector<ClassDecoder::Way> ClassDecoder::FindWays(Node node) const {
  const Prefix& prefix = prefixes_[node / ByteSet::kEnd];
  const Encoding encoding = alphabet_.encoding();
  const CharRange codes =
      node == 0 ? CharRange{0, MaxCharacter(encoding)} : prefix.codes();
  // This rises with the code.
  const auto next_byte = [&](char32_t code) -> unsigned {
    if (node != 0) return 0x80 | ((code >> (6 * (prefix.missing - 1))) & 0x3F);
    if (code < SingleByteLimit(encoding)) return code;
    return code < 0x800     ? 0xC0 | code >> 6
           : code < 0x10000 ? 0xE0 | code >> 12
                            : 0xF0 | code >> 18;
  };
  std::vector<Way> ways;
  std::vector<size_t> way_counts(alphabet_.class_count());  // Up to its own.
  const std::span<const Alphabet::Interval> intervals = alphabet_.intervals();
  for (size_t i = alphabet_.IntervalOf(codes.first);
       i + 1 < intervals.size() && intervals[i].first <= codes.last; ++i) {
    size_t& count = way_counts[intervals[i].char_class];
    if (count == 0) {
      ways.push_back({intervals[i].char_class, {}});
      count = ways.size();
    }
    ways[count - 1].bytes.Add(
        next_byte(std::max(intervals[i].first, codes.first)),
        next_byte(std::min<char32_t>(intervals[i + 1].first - 1, codes.last)) +
            1);
  }
  return ways;
}

}  // namespace coppice::engine
