#include "format/segment/word_index_builder.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "format/base/limits.h"
#include "format/base/utf8.h"
#include "format/segment/segment_builder.h"
#include "format/segment/word_index.h"

namespace coppice::format {
namespace {

// Shorter terms rule out less, above all in a fuzzy search.
constexpr std::array<size_t, 9> kTermCharacters = {10, 8, 7, 6, 5, 4, 3, 2, 1};

float RoundUp(double bound) {
  constexpr double kMost = std::numeric_limits<float>::max();
  if (bound == Weight::kNone) return -INFINITY;
  const auto rounded = static_cast<float>(std::clamp(bound, -kMost, kMost));
  return rounded < bound ? std::nextafter(rounded, INFINITY) : rounded;
}

}  // namespace

void WordIndexBuilder::Add(std::string_view key, size_t shared, uint32_t block,
                           double bound) {
  const float rounded = RoundUp(bound);
  size_t count = 0;
  ForEachTermStart(key, [&](size_t start, bool /*follows_marks*/) {
    // A term that lies well within the shared prefix is the last key's too.
    constexpr size_t kLongestCharacter = 4;
    if (count < words_.size() &&
        words_[count].term_end + kLongestCharacter <= shared &&
        postings_[words_[count].posting].block == block) {
      float& heaviest = postings_[words_[count++].posting].bound;
      heaviest = std::max(heaviest, rounded);
      return;
    }
    std::string_view rest = CutTerm(key.substr(start), kTermCharacters.front());
    words_.resize(count++);
    words_.push_back({start + rest.size(), postings_.size()});
    Posting& posting = postings_.emplace_back(Posting{{}, block, rounded});
    rest.copy(posting.text.data(), rest.size());
    posting.text.back() = static_cast<char>(rest.size());
    // Were an invalid byte left as it is, terms would sort otherwise once cut.
    for (size_t at = 0; at < rest.size();) {
      const Character character = FirstCharacter(rest.substr(at));
      if (character.code == kInvalidByte) posting.text[at] = '\xFF';
      at += character.size_bytes;
    }
  });
  words_.resize(count);
}

void WordIndexBuilder::ForEachTerm(size_t characters, const WeightScale& scale,
                                   Visitor visit) {
  if (!std::exchange(is_sorted_, true)) {
    std::ranges::sort(postings_, {}, [](const Posting& posting) {
      const char* const text = posting.text.data();
      return std::pair(__builtin_bswap64(DecodeFixed<uint64_t>(text)),
                       __builtin_bswap64(DecodeFixed<uint64_t>(text + 8)));
    });
  }
  std::vector<std::pair<uint32_t, float>> blocks;
  std::string value;
  for (auto next = postings_.begin(); next != postings_.end();) {
    const std::string_view term = CutTerm(next->term(), characters);
    blocks.clear();
    for (; next != postings_.end() && next->term().starts_with(term) &&
           CutTerm(next->term(), characters).size() == term.size();
         ++next)
      blocks.emplace_back(next->block, next->bound);
    std::ranges::sort(blocks);
    value.clear();
    uint64_t last = 0;
    double heaviest = Weight::kNone;
    for (size_t i = 0; i < blocks.size(); ++i) {
      const auto [block, bound] = blocks[i];
      if (i + 1 < blocks.size() && blocks[i + 1].first == block) continue;
      AppendVarint(value,
                   (block - std::exchange(last, block)) * kPostingGrades +
                       scale.GradeOf(bound));
      heaviest = std::max<double>(heaviest, bound);
    }
    visit(term, value, heaviest);
  }
}

// NOLINTBEGIN(misc-no-recursion): The terms' segment has no index of its own.
WordIndexBuilder::Built WordIndexBuilder::Finish(FileId id, CodecSet codecs,
                                                 size_t most_bytes) {
  std::vector<double> bounds;
  bounds.reserve(postings_.size());
  for (const Posting& posting : postings_) bounds.push_back(posting.bound);
  const WeightScale scale =
      WeightScale::Fit(std::move(bounds), kPostingGrades, /*steepness=*/4);
  // Until one try has shown how well they compress, this hopes for the best.
  double ratio = codecs.lzw || codecs.huffman ? 0.6 : 1;
  for (const size_t characters : kTermCharacters) {
    size_t raw_bytes = 0;
    std::string_view last;
    ForEachTerm(characters, scale, [&](auto term, auto value, double) {
      constexpr size_t kHeadBytes = 3;
      raw_bytes += kHeadBytes + term.size() + value.size() -
                   CommonPrefixSize(std::exchange(last, term), term);
    });
    if (ratio * static_cast<double>(raw_bytes) >
        static_cast<double>(most_bytes))
      continue;
    Built built = Build(id, codecs, characters, scale, raw_bytes);
    const size_t size = built.head.size() + built.terms.size();
    if (size <= most_bytes) return built;
    if (raw_bytes == 0) break;
    ratio = static_cast<double>(size) / static_cast<double>(raw_bytes);
  }
  return {};
}

WordIndexBuilder::Built WordIndexBuilder::Build(FileId id, CodecSet codecs,
                                                size_t characters,
                                                const WeightScale& scale,
                                                size_t raw_bytes) {
  constexpr size_t kSampleBytes = 64 * kKiB;
  const size_t stride = raw_bytes / kSampleBytes + 1;
  std::vector<PendingBlock> sample;
  PendingBlock block;
  size_t blocks = 0;
  ForEachTerm(characters, scale, [&](auto term, auto value, double) {
    const size_t shared = CommonPrefixSize(block.last_key(), term);
    if (block.ShouldEndBefore(shared, value.size())) {
      if (blocks++ % stride == 0) sample.push_back(block);
      block.Clear();
    }
    block.Add(term, shared, value);
  });

  SegmentBuilder terms(
      {.id = TermsIdOf(id),
       .codecs = codecs,
       .training = {.max_symbols = 2048, .scale = static_cast<double>(stride)},
       .bloom_bits_per_key = 0},
      sample);
  std::vector<double> bounds;
  ForEachTerm(characters, scale, [&](auto term, auto value, double bound) {
    terms.Add(term, value);
    bounds.resize(terms.block_count(), Weight::kNone);
    bounds.back() = std::max(bounds.back(), bound);
  });
  Built built;
  AppendVarint(built.head, UnicodeVersion());
  AppendFixed(built.head, static_cast<uint8_t>(characters));
  WeightSummary::Append(scale, bounds, built.head);
  if (terms.empty()) return built;
  terms.Finish();
  built.terms = terms.output();
  return built;
}
// NOLINTEND(misc-no-recursion)

}  // namespace coppice::format
