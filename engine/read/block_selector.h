#ifndef COPPICE_ENGINE_READ_BLOCK_SELECTOR_H_
#define COPPICE_ENGINE_READ_BLOCK_SELECTOR_H_

#include <cstdint>
#include <memory>
#include <optional>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/read/internal_iterator.h"
#include "engine/read/word_search.h"
#include "engine/search/compiled_pattern.h"
#include "engine/search/trie_walk.h"
#include "engine/version/segment.h"
#include "format/segment/block_set.h"

namespace coppice::engine {

// Chooses which blocks of a segment a search reads: those that neither the trie
// nor the indexes of words and substrings rule out. Not thread-safe.
//
// It decides for a window of blocks at a time. The windows start small and
// grow, so a cursor that stops after a few matches pays for few blocks.
class BlockSelector {
 public:
  BlockSelector(const Run& run, const IteratorOptions& options);

  // Returns false if no key in the range can match.
  bool MayMatchIn(const format::KeyRange& range) const;

  // Says that the next block may be far from the last.
  void StartWalk() { window_blocks_ = kFirstWindowBlocks; }

  // Returns the chosen block that is nearest to `from`, going up or down as far
  // as `last`. Its errors have been through Segment::ReportDamage().
  absl::StatusOr<std::optional<uint32_t>> Next(
      const Segment& segment, const format::SegmentReader& reader,
      uint32_t from, uint32_t last, bool up);

  // Returns the block that is chosen after `block`, if that is known already.
  std::optional<uint32_t> Peek(uint32_t block, bool up) const {
    const uint32_t next = up ? block + 1 : block - 1;
    return chosen_.InWindow(next) ? chosen_.Nearest(next, up) : std::nullopt;
  }

  // Says that a block of the last segment held no matching key.
  void NoteBlockReadInVain() const {
    if (walk_.missed_filter()) segment_->NoteBlockReadInVain();
  }

  // These two are the steps of Next(), for a search that takes blocks in an
  // order of its own. The first adds the blocks in which an anchored pattern
  // may match, and the second takes out what the substring index rules out.
  absl::Status WalkTrie(const Segment& segment,
                        const format::SegmentReader& reader, Matcher& matcher,
                        format::BlockSet& blocks);
  absl::Status ApplySubstringIndex(const Segment& segment,
                                   format::BlockSet& blocks);

 private:
  static constexpr uint32_t kFirstWindowBlocks = 64;
  static constexpr uint32_t kLastWindowBlocks = 32768;

  // Fills chosen_, whose window has been set.
  absl::Status Choose(const Segment& segment,
                      const format::SegmentReader& reader);
  // Finds the blocks with inner words that may match, if that is worthwhile.
  absl::Status SearchWords(const Segment& segment,
                           const format::SegmentReader& reader,
                           uint32_t blocks_in_range);
  absl::Status ApplyIndexOf(format::Field field, Matcher* matcher,
                            const Segment& segment, format::BlockSet& blocks);

  const Run& run_;
  Matcher* const key_matcher_;
  Matcher* const value_matcher_;
  ScanReport& report_;
  const bool walks_trie_;
  const Segment* segment_ = nullptr;  // The one that chosen_ is of.
  format::BlockSet chosen_;
  format::BlockSet passed_;  // Working space.
  uint32_t window_blocks_ = kFirstWindowBlocks;
  TrieWalk walk_;
  // It is null unless the key pattern has WordParts.
  std::unique_ptr<WordSearch> words_;
  const Segment* segment_of_words_ = nullptr;
  // Its window is all of that segment. It is empty if no index was searched.
  std::optional<format::BlockSet> with_inner_words_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_BLOCK_SELECTOR_H_
