#include "engine/memtable/ternary_trie.h"

#include <algorithm>

#include "format/base/check.h"
#include "format/base/coding.h"

namespace coppice::engine {
namespace {

uint32_t SymbolAt(std::string_view key, size_t depth) {
  return depth < key.size() ? format::Byte(key[depth]) + 1 : 0;
}

size_t CountBelow(TernaryTrie::KeySpan keys, std::string_view key) {
  return std::partition_point(
             keys.begin(), keys.end(),
             [key](const KeyNode* node) { return node->key() < key; }) -
         keys.begin();
}

}  // namespace

void TernaryTrie::Insert(const KeyNode* node) {
  const std::string_view key = node->key();
  Link* link = &root_;
  size_t depth = 0;
  while (*link > 0) {
    Node& branch = nodes_[*link];
    const uint32_t symbol = SymbolAt(key, depth);
    if (symbol == branch.symbol) {
      link = &branch.equal;
      ++depth;
    } else {
      link = symbol < branch.symbol ? &branch.lower : &branch.higher;
    }
  }
  if (*link == kNone) {
    *link = NewBucket({&node, 1});
    return;
  }
  Bucket& bucket = buckets_[~*link];
  // UpdateIndex() inserts in sorted order, so the end is the likeliest place.
  const size_t index =
      bucket.back()->key() < key ? bucket.size() : CountBelow(bucket, key);
  COPPICE_DCHECK(index == bucket.size() || key < bucket[index]->key());
  COPPICE_DCHECK(bucket.size() < kBucketKeys);
  bucket.insert(bucket.begin() + static_cast<ptrdiff_t>(index), node);
  if (bucket.size() == kBucketKeys) Burst(link, depth);
}

void TernaryTrie::Burst(Link* link, size_t depth) {
  COPPICE_DCHECK(*link < 0 && buckets_[~*link].size() == kBucketKeys);
  const Link bucket_link = *link;
  Bucket& bucket = buckets_[~bucket_link];
  // If all the keys have the same byte, the bucket stays full and is split
  // again at the next byte.
  for (; bucket.size() == kBucketKeys; ++depth) {
    const auto symbol_of = [depth](const KeyNode* node) {
      return SymbolAt(node->key(), depth);
    };
    const uint32_t median = symbol_of(bucket[bucket.size() / 2]);
    const auto equal_begin = std::partition_point(
        bucket.begin(), bucket.end(),
        [&](auto* key) { return symbol_of(key) < median; });
    const auto equal_end = std::partition_point(
        equal_begin, bucket.end(),
        [&](auto* key) { return symbol_of(key) == median; });
    *link = static_cast<Link>(nodes_.size());
    nodes_.push_back({.symbol = median,
                      .lower = NewBucket({bucket.begin(), equal_begin}),
                      .equal = bucket_link,
                      .higher = NewBucket({equal_end, bucket.end()})});
    link = &nodes_.back().equal;
    if (equal_begin != bucket.begin() || equal_end != bucket.end()) {
      bucket = Bucket(equal_begin, equal_end);
    }
  }
}

TernaryTrie::Link TernaryTrie::NewBucket(KeySpan keys) {
  if (keys.empty()) return kNone;
  buckets_.emplace_back(keys.begin(), keys.end());
  return ~static_cast<Link>(buckets_.size() - 1);
}

TernaryTrie::Location TernaryTrie::Find(std::string_view key) const {
  Location location = {
      .bucket = {}, .index = 0, .before = kNone, .after = kNone};
  Link link = root_;
  for (size_t depth = 0; link > 0;) {
    const Node& node = nodes_[link];
    const uint32_t symbol = SymbolAt(key, depth);
    if (symbol < node.symbol) {
      location.after = node.equal;
      link = node.lower;
    } else if (symbol > node.symbol) {
      location.before = node.equal;
      link = node.higher;
    } else {
      if (node.lower != kNone) location.before = node.lower;
      if (node.higher != kNone) location.after = node.higher;
      link = node.equal;
      ++depth;
    }
  }
  if (link != kNone) location.bucket = buckets_[~link];
  location.index = CountBelow(location.bucket, key);
  return location;
}

TernaryTrie::KeySpan TernaryTrie::From(std::string_view key) const {
  const Location location = Find(key);
  return location.index < location.bucket.size()
             ? location.bucket.subspan(location.index)
             : FirstBucket(location.after);
}

TernaryTrie::KeySpan TernaryTrie::Below(format::Limit limit) const {
  if (!limit) return LastBucket(root_);
  const Location location = Find(*limit);
  return location.index > 0 ? location.bucket.first(location.index)
                            : LastBucket(location.before);
}

TernaryTrie::KeySpan TernaryTrie::FirstBucket(Link link) const {
  while (link > 0) {
    const Node& node = nodes_[link];
    link = node.lower != kNone ? node.lower : node.equal;
  }
  return link == kNone ? KeySpan() : buckets_[~link];
}

TernaryTrie::KeySpan TernaryTrie::LastBucket(Link link) const {
  while (link > 0) {
    const Node& node = nodes_[link];
    link = node.higher != kNone ? node.higher : node.equal;
  }
  return link == kNone ? KeySpan() : buckets_[~link];
}

}  // namespace coppice::engine
