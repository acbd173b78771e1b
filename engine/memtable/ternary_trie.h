// The ordered index of a memtable: a ternary search trie (TST) whose leaves are
// sorted buckets of keys.
//
// A node compares one byte of the key with its own, and leads to a lower, an
// equal or a higher subtree. Only the equal link moves on to the next byte. A
// bucket that fills up bursts: it is split by a new node that holds its median
// key's byte. So nodes exist only where many keys share a prefix, and a scan
// gets many neighbouring keys from one descent. If buckets held four keys,
// {ant, bat, bee, cow} would burst into:
//
//                 'b'
//       lower /    | equal   \ higher
//        {ant}  {bat, bee}  {cow}

#ifndef COPPICE_ENGINE_MEMTABLE_TERNARY_TRIE_H_
#define COPPICE_ENGINE_MEMTABLE_TERNARY_TRIE_H_

#include <cstddef>
#include <cstdint>
#include <deque>
#include <span>
#include <string_view>
#include <vector>

#include "engine/memtable/key_node.h"
#include "format/base/key_range.h"

namespace coppice::engine {

// Holds pointers to KeyNodes, which must outlive it. No method recurses, so
// long keys cannot overflow the stack. Not thread-safe.
class TernaryTrie {
 public:
  static constexpr size_t kBucketKeys = 64;

  // Consecutive keys in ascending order, valid until the next Insert().
  using KeySpan = std::span<const KeyNode* const>;

  // Adds a node whose key is not yet in the trie.
  void Insert(const KeyNode* node);

  // Returns the first key at or after `key`, and the rest of its bucket. The
  // result is empty if there is no such key.
  KeySpan From(std::string_view key) const;

  // Returns the last key below `limit`, preceded by the earlier keys of its
  // bucket. The result is empty if there is no such key.
  KeySpan Below(format::Limit limit) const;

 private:
  // A positive link is an index into nodes_. A negative one is the bitwise
  // complement of an index into buckets_.
  using Link = int32_t;
  static constexpr Link kNone = 0;

  struct Node {
    // A byte plus one, or zero for the end of a key, which sorts first.
    uint32_t symbol = 0;
    Link lower = kNone;
    Link equal = kNone;  // Never kNone. Moves on to the next byte.
    Link higher = kNone;
  };
  using Bucket = std::vector<const KeyNode*>;

  // Where a key is or would be, and the nearest subtrees on either side.
  struct Location {
    KeySpan bucket;
    size_t index;
    Link before;
    Link after;
  };

  Location Find(std::string_view key) const;
  KeySpan FirstBucket(Link link) const;
  KeySpan LastBucket(Link link) const;
  Link NewBucket(KeySpan keys);
  // Splits the full bucket at `*link`, whose keys share `depth` bytes.
  void Burst(Link* link, size_t depth);

  Link root_ = kNone;
  std::deque<Node> nodes_ = std::deque<Node>(1);  // The first stands for kNone.
  std::deque<Bucket> buckets_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_TERNARY_TRIE_H_
