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

// Returns how many words keys of so many bytes may have. In text about one byte
// in six starts a word, and in random bytes three in four do.
uint64_t MostOccurrences(uint64_t key_bytes) {
  constexpr uint64_t kAllowance = 1 << 15;
  constexpr uint64_t kLimit = 1 << 23;
  return std::min(kAllowance + key_bytes * 2 / 5, kLimit);
}

float RoundUp(double bound) {
  constexpr double kMost = std::numeric_limits<float>::max();
  if (bound == Weight::kNone) return -INFINITY;
  const auto rounded = static_cast<float>(std::clamp(bound, -kMost, kMost));
  return rounded < bound ? std::nextafter(rounded, INFINITY) : rounded;
}

}  // namespace

void WordIndexBuilder::Add(std::string_view key, size_t shared, uint32_t block,
                           double bound) {
  if (has_given_up_) return;
  block_count_ = block + 1;
  const float rounded = RoundUp(bound);
  size_t count = 0;
  ForEachTermStart(key, [&](size_t start, bool /*follows_marks*/) {
    // A term that lies well within the shared prefix is the last key's too.
    constexpr size_t kLongestCharacter = 4;
    if (count < words_.size() &&
        words_[count].term_end + kLongestCharacter <= shared &&
        occurrences_[words_[count].occurrence].block == block) {
      float& heaviest = occurrences_[words_[count++].occurrence].bound;
      heaviest = std::max(heaviest, rounded);
      return;
    }
    std::string_view rest = CutTerm(key.substr(start), kTermCharacters.front());
    words_.resize(count++);
    words_.push_back({start + rest.size(), occurrences_.size()});
    Occurrence& found =
        occurrences_.emplace_back(Occurrence{{}, block, rounded});
    rest.copy(found.text.data(), rest.size());
    found.text.back() = static_cast<char>(rest.size());
    // Were an invalid byte left as it is, terms would sort otherwise once cut.
    for (size_t at = 0; at < rest.size();) {
      const Character character = FirstCharacter(rest.substr(at));
      if (character.code == kInvalidByte) found.text[at] = '\xFF';
      at += character.size_bytes;
    }
  });
  words_.resize(count);
  key_bytes_ += key.size();
  has_given_up_ = occurrences_.size() > MostOccurrences(key_bytes_);
  if (has_given_up_) occurrences_ = {};
}

void WordIndexBuilder::ForEachTerm(size_t characters, const WeightScale& scale,
                                   Visitor visit) {
  if (!std::exchange(is_sorted_, true)) {
    std::ranges::sort(occurrences_, {}, [](const Occurrence& found) {
      const char* const text = found.text.data();
      return std::pair(__builtin_bswap64(DecodeFixed<uint64_t>(text)),
                       __builtin_bswap64(DecodeFixed<uint64_t>(text + 8)));
    });
  }
  std::vector<std::pair<uint32_t, float>> blocks;
  const PostingCodec codec(block_count_, scale.size());
  std::vector<Posting> postings;
  BitWriter value;
  for (auto next = occurrences_.begin(); next != occurrences_.end();) {
    const std::string_view term = CutTerm(next->term(), characters);
    blocks.clear();
    for (; next != occurrences_.end() && next->term().starts_with(term) &&
           CutTerm(next->term(), characters).size() == term.size();
         ++next)
      blocks.emplace_back(next->block, next->bound);
    std::ranges::sort(blocks);
    postings.clear();
    double heaviest = Weight::kNone;
    for (const auto& [block, bound] : blocks) {
      if (!postings.empty() && postings.back().block == block)
        postings.pop_back();
      postings.push_back({block, static_cast<Grade>(scale.GradeOf(bound))});
      heaviest = std::max<double>(heaviest, bound);
    }
    value.Clear();
    codec.Encode(postings, value);
    visit(term, value.bytes(), heaviest);
  }
}

WeightScale WordIndexBuilder::FitScale() const {
  // A sample will do, with the heaviest at its front.
  constexpr size_t kMostBounds = 1 << 17;
  const size_t stride = occurrences_.size() / kMostBounds + 1;
  std::vector<double> bounds = {Weight::kNone};
  for (size_t i = 0; const Occurrence& found : occurrences_) {
    if (i++ % stride == 0) bounds.push_back(found.bound);
    bounds.front() = std::max<double>(bounds.front(), found.bound);
  }
  std::array<double, 11> shares;
  for (double above = 1; double& share : shares) share = above /= 3;
  return WeightScale::Fit(std::move(bounds), shares);
}

// NOLINTBEGIN(misc-no-recursion): The terms' segment has no index of its own.
WordIndexBuilder::Built WordIndexBuilder::Finish(FileId id, CodecSet codecs,
                                                 size_t most_bytes) {
  if (has_given_up_) return {};
  const WeightScale scale = FitScale();
  // Until one try has shown how well they compress, this hopes for the best.
  double ratio = codecs.lzw || codecs.huffman ? 0.7 : 1;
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
