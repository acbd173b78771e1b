// Walking a segment's trie and a pattern's DFA together.
//
// The walk goes down only the edges on which the DFA stays alive. The trie
// holds just the separators of the blocks, so the keys that leave it between
// two edges of a node, in a gap, are all in one block. That block is marked if
// any byte of the gap is alive. Take these separators, and the glob "?at":
//
//   block 0 ""    block 1 "ca"    block 2 "co"    block 3 "f"    block 4 "fe"
//
// At the root, the gap below 'c' marks block 0, and that between 'c' and 'f'
// block 2. Under 'c', only the edge 'a' is alive, which marks block 1. Under
// 'f', 'a' is in the gap below 'e', which marks block 3. Block 4 is not read.
//
// Often only a few strings can follow a prefix, as after "c" above, or once a
// fuzzy search has spent its edits. The walk then asks the segment's Bloom
// filter for those very keys, at a small part of the cost of reading a block.

#ifndef COPPICE_ENGINE_SEARCH_TRIE_WALK_H_
#define COPPICE_ENGINE_SEARCH_TRIE_WALK_H_

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "engine/search/byte_dfa.h"
#include "format/base/byte_buffer.h"
#include "format/segment/block_set.h"
#include "format/segment/bloom_filter.h"
#include "format/segment/trie.h"

namespace coppice::engine {

// Finds the blocks that can hold a match. Not thread-safe.
class TrieWalk {
 public:
  // Adds to `blocks` every block of its window in which a key could match.
  // `filter` is the segment's Bloom filter, or null. Returns false if the trie
  // is malformed. Its cost depends on the number of live prefixes in the
  // window.
  bool MarkBlocks(const format::Trie& trie, const format::BloomFilter* filter,
                  ByteDfa& dfa, format::BlockSet& blocks);

  // Returns whether the last walk had no filter, but had keys to ask one about.
  bool missed_filter() const { return missed_filter_; }
  // Returns whether any walk so far has asked a filter.
  bool used_filter() const { return used_filter_; }

 private:
  // A child of a node, with all that is under it.
  struct Subtree {
    size_t offset;  // In the trie's nodes, or kBareLeaf.
    // Its separators start the blocks in [begin, end).
    uint32_t begin;
    uint32_t end;
    uint32_t depth;  // The length of the path to it, before its label.
    char last_byte;  // Of that path.
    ByteDfa::Position position;
  };
  static constexpr size_t kBareLeaf = ~size_t{0};

  // A key that the filter is to be asked about.
  struct Question {
    uint64_t hash;     // It is set only when the question is answered.
    size_t key_begin;  // In keys_.
    uint32_t key_size;
    uint32_t block;  // The one that would hold it, or kAskTheTrie.
  };
  static constexpr uint32_t kAskTheTrie = ~uint32_t{0};

  // These two return false if the trie is malformed.
  bool Visit(const Subtree& subtree);
  bool VisitChildren(const Subtree& parent,
                     const format::TrieChildren& children,
                     ByteDfa::Position position, uint32_t first_block);

  // If no more of the trie is needed to deal with the keys that start with the
  // path, marks their blocks and returns true. They are in [begin, end).
  bool Settle(ByteDfa::Position position, uint32_t begin, uint32_t end);

  // Marks `block` if a match could follow the path with a byte in [begin, end).
  void MarkGap(ByteDfa::Position position, const ByteSet& live, unsigned begin,
               unsigned end, uint32_t block) {
    const unsigned first = live.FirstFrom(begin);
    if (first < end && IsUnmarked(block) &&
        !AskAboutGap(position, live, first, end, block))
      blocks_->Add(block);
  }
  // Queues a question for each key that could match in a gap. If they are many,
  // it queues none and returns false.
  bool AskAboutGap(ByteDfa::Position position, const ByteSet& live,
                   unsigned first, unsigned end, uint32_t block);
  // Marks `block` if the path itself could be a key there.
  void MarkPath(uint32_t block);

  bool IsUnmarked(uint32_t block) const {
    return blocks_->InWindow(block) && !blocks_->Contains(block);
  }

  // Queues a question about the path followed by `ending`.
  void Ask(std::string_view ending, uint32_t block);
  // Marks the blocks of the queued keys that pass the filter. Taking many
  // together lets their cache misses overlap. Returns false if the trie is
  // malformed.
  bool AnswerQuestions();
  bool AnswerIfMany() {
    constexpr size_t kBatchQuestions = 48;
    return questions_.size() < kBatchQuestions || AnswerQuestions();
  }

  const format::Trie* trie_ = nullptr;
  const format::BloomFilter* filter_ = nullptr;
  ByteDfa* dfa_ = nullptr;
  format::BlockSet* blocks_ = nullptr;
  bool missed_filter_ = false;
  bool used_filter_ = false;
  std::vector<Subtree> to_visit_;
  format::ByteBuffer path_;
  std::vector<Question> questions_;
  format::ByteBuffer keys_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_TRIE_WALK_H_
