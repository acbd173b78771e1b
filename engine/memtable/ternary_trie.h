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

// A ternary search trie (TST) whose leaves are sorted buckets of keys. A full
// bucket bursts into a node, so there is a node only where many keys part.
// Nothing recurses. Not thread-safe.
class TernaryTrie {
 public:
  static constexpr size_t kBucketKeys = 64;

  // Neighbouring keys, in order. Valid until the next Insert().
  using KeySpan = std::span<const KeyNode* const>;

  // The key must be new.
  void Insert(const KeyNode* node);

  // The first key at or after `key` and the rest of its bucket. Empty if there
  // is none.
  KeySpan From(std::string_view key) const;

  // The last key below `limit`, and those before it in its bucket.
  KeySpan Below(format::Limit limit) const;

 private:
  // An index into nodes_ if positive, into buckets_ (inverted) if negative.
  using Link = int32_t;
  static constexpr Link kNone = 0;

  struct Node {
    // A byte plus one. Zero is the end of a key.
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
  void Burst(Link* link, size_t depth);

  Link root_ = kNone;
  std::deque<Node> nodes_ = std::deque<Node>(1);  // The first stands for kNone.
  std::deque<Bucket> buckets_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_TERNARY_TRIE_H_
