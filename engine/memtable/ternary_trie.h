// The ordered index of a memtable: a ternary search trie (TST) whose leaves are
// sorted buckets of keys, and which is built only where it is searched.
//
// A branch compares one byte of the key with its own, and leads to a lower, an
// equal or a higher subtree. Only the equal link moves on to the next byte. A
// leaf with too many keys bursts into branches. So branches exist only where
// many keys share a prefix, and a scan gets many neighbours from one descent.
//
// New keys wait in an unsorted pile at the root. A search splits each pile on
// its way by one byte, and leaves the parts that it does not need as piles
// further down. If buckets held two keys, a search for "bee" would do this:
//
//   pile: cow bee ant bat cat   ->             'b'
//                                    lower /    | equal   \ higher
//                                       'a'  {bat, bee}   'c'
//                                        |                 |
//                                    pile: ant       pile: cow cat
//
// So the first search after a burst of writes costs about one pass over the new
// keys, and not a sort of them. Later searches share out the rest.

#ifndef COPPICE_ENGINE_MEMTABLE_TERNARY_TRIE_H_
#define COPPICE_ENGINE_MEMTABLE_TERNARY_TRIE_H_

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "engine/memtable/key_node.h"
#include "engine/memtable/key_pile.h"
#include "engine/search/byte_dfa.h"
#include "format/base/key_range.h"

namespace coppice::engine {

// Lets a search pass over subtrees by when their keys were written.
struct SequenceWindow {
  // A subtree is passed if none of its keys was added or revived after this,
  uint64_t after = 0;
  // or if all of them were added after this.
  uint64_t through = ~uint64_t{0};
};

// Holds pointers to KeyNodes, which must outlive it. No method recurses, so
// long keys cannot overflow the stack. Searches that may not refine it can run
// side by side, and nothing else can.
class TernaryTrie {
 public:
  static constexpr size_t kBucketKeys = 64;

  // It is for the keys from `bound` up, or from below it down.
  struct Query {
    format::Limit bound;
    bool forward;
    // Buckets outside it are left out, but single keys may not be.
    SequenceWindow window = {};
    // If it is set, buckets in which no key can match are left out.
    ByteDfa* dfa = nullptr;
    size_t enough_keys = 1;
  };

  // Adds keys that are not yet in the trie, in the order of their first writes.
  void Insert(std::vector<SortItem> items);

  // Notes that a key of the trie had been deleted, and has been put again.
  void Revive(const KeyNode* node) { Route(root_, 0, node, /*is_new=*/false); }

  // Replaces `out` with the keys of whole buckets, nearest first, until it has
  // enough. Returns how many buckets it took, or nothing if it has met a part
  // that it would have to refine, and may not.
  std::optional<size_t> Search(const Query& query, bool may_refine,
                               std::vector<const KeyNode*>& out);

  // Returns how many times a key has been moved down, which measures the work
  // done.
  uint64_t keys_moved() const { return keys_moved_; }

 private:
  // A leaf if it has no `equal`, and otherwise a branch.
  struct Node {
    bool needs_refining() const {
      return !pile.empty() || sorted < bucket.size();
    }

    Node* equal = nullptr;  // Moves on to the next byte.
    Node* lower = nullptr;
    Node* higher = nullptr;
    Symbol symbol = 0;
    // No key of the subtree was added before the first of these, or added or
    // revived after the last.
    uint64_t first_sequence = ~uint64_t{0};
    uint64_t last_sequence = 0;
    // Only the root and the targets of equal links have piles. A pile's keys
    // are newer than those in the bucket or further down.
    KeyPile pile;
    // A leaf's keys, of which the first `sorted` are in order.
    std::vector<const KeyNode*> bucket;
    size_t sorted = 0;
  };

  // A subtree that a search has yet to look at.
  struct Visit {
    Node* node;
    size_t depth;
    bool bounded;  // Whether it may have keys on both sides of the bound.
    // These are used only with a pattern. The subtree's keys lead to this
    // position in `depth` bytes, and go on with a symbol in [low, high).
    ByteDfa::Position position = {};
    uint16_t low = 0;
    uint16_t high = ByteSet::kEnd + 1;
  };

  using Visits = absl::InlinedVector<Visit, 32>;

  // Stacks the subtrees of a branch, but none in which no key can match.
  static void PushSubtrees(const Visit& branch, const Query& query,
                           Visits& to_visit);
  // Goes straight down to where the bound leads, and stacks what lies beyond.
  static Visit Descend(Visit visit, const Query& query, Visits& to_visit);

  // Empties the node's pile, and sorts or bursts its bucket.
  void Refine(Node& node, size_t depth);

  // Moves the parts of a split to the nodes that follow `top` at the next byte,
  // and makes branches where they are needed.
  void Distribute(Node& top, size_t depth, std::vector<KeyPile::Part> split);

  // Takes one key down from `top` until it meets a pile or a leaf. It marks the
  // nodes on the way, and leaves the key there if it `is_new`.
  void Route(Node& top, size_t depth, const KeyNode* key, bool is_new);

  Node& NodeAt(Node*& link) {
    if (link == nullptr) link = &nodes_.emplace_back();
    return *link;
  }

  Node root_;
  std::deque<Node> nodes_;
  uint64_t keys_moved_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_TERNARY_TRIE_H_
