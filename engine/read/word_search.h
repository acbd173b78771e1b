#ifndef COPPICE_ENGINE_READ_WORD_SEARCH_H_
#define COPPICE_ENGINE_READ_WORD_SEARCH_H_

#include <cstdint>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/search/key_filter.h"
#include "engine/search/trie_walk.h"
#include "engine/version/block_reader.h"
#include "engine/version/segment.h"
#include "format/base/byte_buffer.h"
#include "format/segment/block_set.h"
#include "format/segment/word_index.h"

namespace coppice::engine {

// Finds the blocks of segments in which an inner word of a key may start a
// match, through their word indexes. Its errors have been through
// Segment::ReportDamage(). Not thread-safe.
class WordSearch {
 public:
  // The pattern must have WordParts, and the matcher must outlive this.
  explicit WordSearch(Matcher& matcher)
      : parts_(matcher.pattern().words()),
        from_word_(matcher.from_word()),
        term_filter_(from_word_),
        first_word_filter_(matcher.at_first_word()),
        whole_filter_(matcher) {}

  // Sets `term_blocks` to those of the segment's index that need reading.
  // Returns null if it has no index, or if it is quicker to read
  // `blocks_in_range` of its own blocks.
  absl::StatusOr<const format::WordIndex*> Plan(const Segment& segment,
                                                uint32_t blocks_in_range,
                                                format::BlockSet& term_blocks);

  // Returns false if no key of one of the segment's own blocks can match at its
  // first word.
  bool MayStartIn(const Segment& segment, uint32_t block) const {
    return parts_.prefix_bytes > 0 || MayMatchIn(segment.key_sketches(), block);
  }
  // Says that none did, in the block that has just been read.
  void NoteNoneStartIn(const BlockReader& blocks) const;

  // Visits the postings of those terms of one block that may match.
  absl::Status Read(
      const Segment& segment, const format::WordIndex& index,
      uint32_t term_block,
      absl::FunctionRef<void(uint32_t block, double bound)> visit);

  // These return a bit for each entry of one of the segment's own blocks whose
  // key matches: at its first word, or at any.
  uint64_t MatchesAtFirstWord(const format::Block& block) {
    return first_word_filter_.MatchingEntries(block);
  }
  uint64_t MatchesAtAnyWord(const format::Block& block);

 private:
  bool MayMatchIn(const Lazy<SketchTable>& sketches, uint32_t block) const;

  const WordParts& parts_;
  Matcher& from_word_;
  KeyFilter term_filter_;
  KeyFilter first_word_filter_;
  KeyFilter whole_filter_;
  // Until it has read this many bytes, it is quicker to try each word by itself
  // than to build the automaton of the whole pattern.
  int64_t bytes_for_single_words_ = 16 << 10;
  TrieWalk walk_;
  std::string storage_;
  format::Block block_;
  format::ByteBuffer term_;
  format::ByteBuffer postings_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_WORD_SEARCH_H_
