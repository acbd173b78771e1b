// RankRuns(), which ranking.h declares.
//
// One priority queue holds all that is yet to be read, by its bound. Each item
// puts smaller ones in its place:
//
//   a segment -> its groups of 64 blocks ------> blocks -> entries
//             -> the blocks of its word index -> blocks -> entries
//
// Where a word index serves, the upper way takes the keys that match at their
// first word, and the lower way the other matches.

#include <algorithm>
#include <array>
#include <bit>
#include <deque>
#include <memory>
#include <optional>
#include <queue>
#include <span>
#include <string>
#include <tuple>
#include <utility>
#include <vector>

#include "engine/base/interruption.h"
#include "engine/read/block_selector.h"
#include "engine/read/ranking.h"
#include "engine/read/reads.h"
#include "engine/read/word_search.h"
#include "engine/search/key_filter.h"
#include "engine/version/block_reader.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

class RunRanker {
 public:
  RunRanker(const PinnedView& pinned, const IteratorOptions& options,
            Ranking& ranking)
      : pinned_(pinned),
        options_(options),
        ranking_(ranking),
        blocks_(options.now) {
    Matcher* const matcher = options.key_matcher;
    if (matcher == nullptr) return;
    if (matcher->pattern().has_words()) {
      words_ = std::make_unique<WordSearch>(*matcher);
    } else {
      filter_.emplace(*matcher);
    }
  }

  absl::Status OfferAll() {
    for (size_t run = 0; run < pinned_.runs.size(); ++run)
      COPPICE_RETURN_IF_ERROR(QueueSegmentsOf(run));
    while (!queue_.empty() && ranking_.MayTake(queue_.top().bound)) {
      const Item item = queue_.top();
      queue_.pop();
      COPPICE_RETURN_IF_ERROR(MayGoOn());
      COPPICE_RETURN_IF_ERROR(Visit(item));
    }
    return absl::OkStatus();
  }

 private:
  static constexpr uint32_t kGroupBlocks = format::WeightSummary::kGroupBlocks;

  struct Source {
    size_t run;
    const Segment& segment;
    const format::SegmentReader& reader;
    format::KeyRange bounds;
    // The rest is set once the segment has come to the top.
    format::BlockSet chosen = {};  // For the upper way.
    const format::WordIndex* words = nullptr;
    format::BlockSet unread = {};  // What the lower way may yet read.
    format::BlockSet passed = {};  // By the substring index, once that is read.
    uint32_t blocks_read = 0;
  };

  enum class Kind : uint8_t { kSegment, kTerms, kGroup, kBlock, kPosting };
  struct Item {
    // Of equal bounds the lowest keys come first, since they win ties.
    bool operator<(const Item& other) const {
      return std::tie(bound, other.source, other.first_block) <
             std::tie(other.bound, source, first_block);
    }

    double bound;
    uint32_t source;
    uint32_t first_block;
    Kind kind;
    uint32_t term_block = 0;
  };

  absl::Status MayGoOn() const {
    return is_interruptible_ ? CheckInterrupted() : absl::OkStatus();
  }

  void Queue(const Item& item) {
    if (ranking_.MayTake(item.bound)) queue_.push(item);
  }

  absl::Status QueueSegmentsOf(size_t run_index) {
    const Run& run = *pinned_.runs[run_index];
    const BlockSelector& selector = selectors_.emplace_back(run, options_);
    const format::KeyRange bounds =
        options_.bounds.Intersect({.from = run.floor()});
    COPPICE_ASSIGN_OR_RETURN(const auto segments, run.GetSegmentsIn(bounds));
    for (const SegmentPtr& segment : segments) {
      if (segment->footer().puts == 0 || !selector.MayMatchIn(segment->span()))
        continue;
      COPPICE_RETURN_IF_ERROR(MayGoOn());
      COPPICE_ASSIGN_OR_RETURN(const auto* reader, segment->GetReader());
      if (reader->trie().block_count() == 0) continue;
      Queue({reader->weights().bound(), static_cast<uint32_t>(sources_.size()),
             0, Kind::kSegment});
      sources_.push_back({run_index, *segment, *reader, bounds});
    }
    return absl::OkStatus();
  }

  absl::Status Visit(const Item& item) {
    Source& source = sources_[item.source];
    if (const format::Limit rival = ranking_.KeyToBeat(item.bound)) {
      if (source.segment.span().from >= *rival) return absl::OkStatus();
      COPPICE_ASSIGN_OR_RETURN(const uint32_t last, BlockOf(source, *rival));
      if (item.first_block > last) return absl::OkStatus();
    }
    const format::WeightSummary& weights = source.reader.weights();
    switch (item.kind) {
      case Kind::kSegment:
        return QueuePartsOf(item.source);
      case Kind::kGroup:
        source.chosen.ForEachIn(
            item.first_block, item.first_block + kGroupBlocks,
            [&](uint32_t block) {
              const double bound = weights.BoundOfBlock(block);
              if (ranking_.MayTake(bound) &&
                  (source.words == nullptr ||
                   words_->MayStartIn(source.segment, block)))
                queue_.push({bound, item.source, block, Kind::kBlock});
            });
        return absl::OkStatus();
      case Kind::kTerms:
        ++*options_.blocks_read;
        return words_->Read(
            source.segment, *source.words, item.term_block,
            [&](uint32_t block, double bound) {
              if (!source.unread.InWindow(block)) return;
              Queue({std::min(bound, weights.BoundOfBlock(block)), item.source,
                     block, Kind::kPosting});
            });
      case Kind::kPosting:
        if (!source.unread.Remove(item.first_block)) return absl::OkStatus();
        [[fallthrough]];
      case Kind::kBlock:
        if (!source.passed.Contains(item.first_block)) return absl::OkStatus();
        COPPICE_RETURN_IF_ERROR(NoteRead(source));
        return OfferBlock(source, item);
    }
    return absl::OkStatus();
  }

  static absl::StatusOr<uint32_t> BlockOf(const Source& source,
                                          std::string_view key) {
    const absl::StatusOr<uint32_t> block = source.reader.FindBlock(key);
    return block.ok() ? block : source.segment.ReportDamage(block.status());
  }

  absl::Status QueuePartsOf(uint32_t number) {
    Source& source = sources_[number];
    COPPICE_RETURN_IF_ERROR(ChooseBlocks(source));
    const format::BlockSet& chosen = source.chosen;
    for (uint32_t from = chosen.begin(); from < chosen.end();) {
      const std::optional<uint32_t> block = chosen.Nearest(from, /*up=*/true);
      if (!block) break;
      const uint32_t group = *block / kGroupBlocks;
      Queue({source.reader.weights().BoundOfGroup(group), number,
             group * kGroupBlocks, Kind::kGroup});
      from = (group + 1) * kGroupBlocks;
    }
    if (source.words == nullptr) return absl::OkStatus();
    term_blocks_.ForEachIn(0, term_blocks_.end(), [&](uint32_t block) {
      Queue({source.words->weights().BoundOfBlock(block), number, 0,
             Kind::kTerms, block});
    });
    return absl::OkStatus();
  }

  absl::Status ChooseBlocks(Source& source) {
    COPPICE_ASSIGN_OR_RETURN(const uint32_t begin,
                             BlockOf(source, source.bounds.from));
    uint32_t last = source.reader.trie().block_count() - 1;
    if (source.bounds.to) {
      COPPICE_ASSIGN_OR_RETURN(last, BlockOf(source, *source.bounds.to));
    }
    const uint32_t end = std::max(begin, last) + 1;
    source.unread.Reset(begin, end);
    source.unread.AddRange(begin, end);
    source.passed = source.unread;
    if (words_ != nullptr) {
      COPPICE_ASSIGN_OR_RETURN(
          source.words,
          words_->Plan(source.segment, end - begin, term_blocks_));
    }
    Matcher* const matcher = source.words != nullptr
                                 ? &options_.key_matcher->at_first_word()
                                 : options_.key_matcher;
    if (matcher == nullptr || !matcher->pattern().is_anchored()) {
      source.chosen = source.unread;
      return absl::OkStatus();
    }
    source.chosen.Reset(begin, end);
    return selectors_[source.run].WalkTrie(source.segment, source.reader,
                                           *matcher, source.chosen);
  }

  // Most searches end before the substring index would pay for its reading.
  absl::Status NoteRead(Source& source) {
    constexpr uint32_t kManyBlocks = 32;
    ++*options_.blocks_read;
    if (++source.blocks_read != kManyBlocks) return absl::OkStatus();
    COPPICE_RETURN_IF_ERROR(selectors_[source.run].ApplySubstringIndex(
        source.segment, source.passed));
    source.chosen.IntersectWith(source.passed);
    return absl::OkStatus();
  }

  // Returns the entries of the block whose keys match, and are this item's.
  uint64_t MatchesOf(const Source& source, Kind kind) {
    const format::Block& block = blocks_.block();
    if (filter_) return filter_->MatchingEntries(block);
    if (words_ == nullptr) return format::FirstEntries(block.size());
    if (source.words == nullptr) return words_->MatchesAtAnyWord(block);
    const uint64_t at_first_word = words_->MatchesAtFirstWord(block);
    if (kind == Kind::kPosting)
      return words_->MatchesAtAnyWord(block) & ~at_first_word;
    if (at_first_word == 0) words_->NoteNoneStartIn(blocks_);
    return at_first_word;
  }

  absl::Status OfferBlock(const Source& source, const Item& item) {
    blocks_.Enter(source.segment, source.reader);
    COPPICE_RETURN_IF_ERROR(blocks_.Read(item.first_block));
    const format::Block& block = blocks_.block();
    uint64_t left =
        MatchesOf(source, item.kind) & ~block.tombstones() & ~blocks_.expired();
    // Short values are decoded together, and most then need no key.
    constexpr int kManyMatches = 4;
    const size_t decoded_end =
        std::popcount(left) > kManyMatches
            ? blocks_.ShortValues(std::countr_zero(left), std::bit_width(left),
                                  values_)
            : 0;
    // The heaviest go first, so that the others seldom get a place only to lose
    // it.
    std::array<std::pair<double, size_t>, format::kMaxBlockEntries> decoded;
    auto end = decoded.begin();
    for (; left != 0 && std::cmp_less(std::countr_zero(left), decoded_end);
         left &= left - 1) {
      const size_t index = std::countr_zero(left);
      *end = {format::Weight::BoundOf(values_[index]), index};
      if (ranking_.MayTake(end->first)) ++end;
    }
    std::ranges::sort(decoded.begin(), end, [](const auto& a, const auto& b) {
      return std::tie(b.first, a.second) < std::tie(a.first, b.second);
    });
    for (const auto& [bound, index] : std::span(decoded.begin(), end)) {
      if (!ranking_.MayTake(bound)) break;
      COPPICE_RETURN_IF_ERROR(OfferEntry(source, index, values_[index]));
    }
    for (; left != 0; left &= left - 1)
      COPPICE_RETURN_IF_ERROR(OfferEntry(source, std::countr_zero(left), {}));
    return absl::OkStatus();
  }

  // It decodes the value, unless that is given.
  absl::Status OfferEntry(const Source& source, size_t index,
                          std::optional<std::string_view> value) {
    blocks_.block().BuildKey(index, 0, key_);
    if (!source.bounds.Contains(key_.view())) return absl::OkStatus();
    if (!value) {
      COPPICE_ASSIGN_OR_RETURN(value, EnoughOfValue(index));
    }
    if (options_.value_matcher != nullptr &&
        !options_.value_matcher->Matches(*value))
      return absl::OkStatus();
    return ranking_.Offer(key_.view(), *value, [&]() -> absl::StatusOr<bool> {
      COPPICE_ASSIGN_OR_RETURN(
          const LookupResult newer,
          LookUpInNewest(pinned_, source.run, key_.view()));
      return newer == LookupResult::kNotFound;
    });
  }

  // Takes the entry whose key is in key_.
  absl::StatusOr<std::string_view> EnoughOfValue(size_t index) {
    absl::Status error;
    format::LongValue* const pieces = blocks_.LongValue(key_.view(), &error);
    COPPICE_RETURN_IF_ERROR(error);
    if (pieces != nullptr && options_.value_matcher == nullptr) {
      COPPICE_RETURN_IF_ERROR(pieces->Read(
          0, std::min<uint64_t>(pieces->size(), format::Weight::kMaxBytes),
          text_));
      return text_;
    }
    const std::string_view value = blocks_.Value(index, key_.view(), &error);
    COPPICE_RETURN_IF_ERROR(error);
    return value;
  }

  const PinnedView& pinned_;
  const IteratorOptions& options_;
  Ranking& ranking_;
  const bool is_interruptible_ = InterruptibleRead::IsUnderWay();
  std::deque<BlockSelector> selectors_;  // One for each run.
  std::optional<KeyFilter> filter_;
  std::unique_ptr<WordSearch> words_;
  std::vector<Source> sources_;
  std::priority_queue<Item> queue_;

  format::BlockSet term_blocks_;
  BlockReader blocks_;
  format::BlockValues values_;
  format::ByteBuffer key_;
  std::string text_;
};

}  // namespace

absl::Status RankRuns(const PinnedView& pinned, const IteratorOptions& options,
                      Ranking& ranking) {
  return RunRanker(pinned, options, ranking).OfferAll();
}

}  // namespace coppice::engine
