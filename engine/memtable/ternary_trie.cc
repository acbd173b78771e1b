#include "engine/memtable/ternary_trie.h"

#include <algorithm>
#include <utility>

#include "format/base/coding.h"

namespace coppice::engine {
namespace {

// Up to this many keys go down one by one, which is quicker than a split.
constexpr size_t kFewKeys = 16;

bool KeyIsLess(const KeyNode* a, const KeyNode* b) {
  return a->key() < b->key();
}

using KeySpan = std::span<const KeyNode* const>;

size_t CountBelow(KeySpan keys, std::string_view key) {
  return std::partition_point(
             keys.begin(), keys.end(),
             [key](const KeyNode* node) { return node->key() < key; }) -
         keys.begin();
}

using Bucket = std::vector<const KeyNode*>;
using Parts = std::span<KeyPile::Part>;

void AppendKeys(const KeyPile& pile, Bucket& bucket) {
  for (const SortItem& item : pile.items()) bucket.push_back(item.node);
}

void SortTail(Bucket& bucket, size_t sorted) {
  const auto tail = bucket.begin() + static_cast<ptrdiff_t>(sorted);
  if (bucket.size() - sorted <= sorted) {
    for (auto key = tail; key != bucket.end(); ++key) {
      std::rotate(std::upper_bound(bucket.begin(), key, *key, KeyIsLess), key,
                  key + 1);
    }
    return;
  }
  std::for_each(tail, bucket.end(), [](auto* key) { key->Prefetch(); });
  std::sort(bucket.begin(), bucket.end(), KeyIsLess);
}

KeyPile PileOf(Bucket bucket) {
  std::sort(bucket.begin(), bucket.end(), [](auto* a, auto* b) {
    return a->first_sequence() < b->first_sequence();
  });
  KeyPile pile;
  for (const KeyNode* key : bucket) pile.Append(key);
  return pile;
}

size_t CountKeys(Parts parts) {
  size_t keys = 0;
  for (const KeyPile::Part& part : parts) keys += part.keys.size();
  return keys;
}

// Returns the first part whose symbol is not below `symbol`.
Parts::iterator FindPart(Parts parts, Symbol symbol) {
  return std::partition_point(
      parts.begin(), parts.end(),
      [symbol](const KeyPile::Part& part) { return part.symbol < symbol; });
}

// Returns the split of a bucket's keys together with some newer ones.
std::vector<KeyPile::Part> SplitWith(Bucket bucket, size_t depth, Parts newer) {
  std::vector<KeyPile::Part> all = PileOf(std::move(bucket)).Split(depth);
  for (KeyPile::Part& part : newer) {
    const auto at =
        all.begin() + (FindPart(all, part.symbol) - Parts(all).begin());
    if (at != all.end() && at->symbol == part.symbol) {
      at->keys.Append(std::move(part.keys));
    } else {
      all.insert(at, std::move(part));
    }
  }
  return all;
}

}  // namespace

void TernaryTrie::Insert(std::vector<SortItem> items) {
  if (items.size() <= kFewKeys) {
    for (const SortItem& item : items) Route(root_, 0, item.node, true);
    return;
  }
  root_.first_sequence =
      std::min(root_.first_sequence, items.front().node->first_sequence());
  root_.last_sequence =
      std::max(root_.last_sequence, items.back().node->first_sequence());
  root_.pile.Append(KeyPile(std::move(items)));
}

void TernaryTrie::Route(Node& top, size_t depth, const KeyNode* key,
                        bool is_new) {
  const uint64_t first = key->first_sequence();
  const uint64_t last = key->last_sequence();
  for (Node* node = &top;;) {
    node->first_sequence = std::min(node->first_sequence, first);
    node->last_sequence = std::max(node->last_sequence, last);
    // A revived key may be in a pile or below it, so it marks the whole path.
    if (is_new && !node->pile.empty()) return node->pile.Append(key);
    if (node->equal == nullptr) {
      if (is_new) node->bucket.push_back(key);
      return;
    }
    const Symbol symbol = SymbolAt(key->key(), depth);
    Node*& link = symbol == node->symbol  ? node->equal
                  : symbol < node->symbol ? node->lower
                                          : node->higher;
    if (symbol == node->symbol) ++depth;
    if (link == nullptr && !is_new) return;
    node = &NodeAt(link);
  }
}

void TernaryTrie::Refine(Node& node, size_t depth) {
  KeyPile pile = std::exchange(node.pile, {});
  keys_moved_ += pile.size();
  if (node.equal != nullptr && pile.size() <= kFewKeys) {
    for (const SortItem& item : pile.items()) {
      Route(node, depth, item.node, /*is_new=*/true);
    }
  } else if (node.equal != nullptr ||
             node.bucket.size() + pile.size() > kBucketKeys) {
    Distribute(node, depth, std::move(pile).Split(depth));
  } else {
    AppendKeys(pile, node.bucket);
    SortTail(node.bucket, node.sorted);
    node.sorted = node.bucket.size();
  }
}

void TernaryTrie::Distribute(Node& top, size_t depth,
                             std::vector<KeyPile::Part> split) {
  // Any of the keys may have been revived while it waited, so each node that
  // gets some takes over the last sequence number of `top`.
  const auto mark = [&top](Node& node, Parts parts) {
    node.last_sequence = std::max(node.last_sequence, top.last_sequence);
    for (const KeyPile::Part& part : parts) {
      node.first_sequence =
          std::min(node.first_sequence,
                   part.keys.items().front().node->first_sequence());
    }
  };
  std::deque<std::vector<KeyPile::Part>> bursts;
  std::vector<std::pair<Node*, Parts>> todo = {{&top, split}};
  while (!todo.empty()) {
    auto [node, parts] = todo.back();
    todo.pop_back();
    mark(*node, parts);
    if (node->equal == nullptr) {
      if (node->bucket.size() + CountKeys(parts) <= kBucketKeys) {
        for (const auto& part : parts) AppendKeys(part.keys, node->bucket);
        continue;
      }
      if (!node->bucket.empty()) {
        keys_moved_ += node->bucket.size();
        parts = bursts.emplace_back(
            SplitWith(std::exchange(node->bucket, {}), depth, parts));
      }
      node->sorted = 0;
      node->symbol = parts[parts.size() / 2].symbol;
      NodeAt(node->equal);
    }
    const Parts lower(parts.begin(), FindPart(parts, node->symbol));
    Parts higher = parts.subspan(lower.size());
    if (!higher.empty() && higher.front().symbol == node->symbol) {
      mark(*node->equal, higher.first(1));
      node->equal->pile.Append(std::move(higher.front().keys));
      higher = higher.subspan(1);
    }
    if (!lower.empty()) todo.emplace_back(&NodeAt(node->lower), lower);
    if (!higher.empty()) todo.emplace_back(&NodeAt(node->higher), higher);
  }
}

std::optional<size_t> TernaryTrie::Search(const Query& query, bool may_refine,
                                          std::vector<const KeyNode*>& out) {
  out.clear();
  Visits to_visit = {{&root_, 0, query.bound.has_value()}};
  if (query.dfa != nullptr) to_visit.back().position = query.dfa->Start();
  size_t buckets = 0;
  while (!to_visit.empty() && out.size() < query.enough_keys) {
    Visit visit = to_visit.back();
    to_visit.pop_back();
    if (visit.bounded && query.dfa == nullptr)
      visit = Descend(visit, query, to_visit);
    Node* const node = visit.node;
    if (node == nullptr || node->first_sequence > query.window.through ||
        (query.window.after != 0 && node->last_sequence <= query.window.after))
      continue;
    if (node->needs_refining()) {
      if (!may_refine) return std::nullopt;
      Refine(*node, visit.depth);
    }
    if (node->equal != nullptr) {
      PushSubtrees(visit, query, to_visit);
      continue;
    }
    KeySpan keys = node->bucket;
    if (visit.bounded) {
      const size_t below = CountBelow(keys, query.bound.value_or(""));
      keys = query.forward ? keys.subspan(below) : keys.first(below);
    }
    if (query.forward) {
      out.insert(out.end(), keys.begin(), keys.end());
    } else {
      out.insert(out.end(), keys.rbegin(), keys.rend());
    }
    buckets += keys.empty() ? 0 : 1;
  }
  return buckets;
}

TernaryTrie::Visit TernaryTrie::Descend(Visit visit, const Query& query,
                                        Visits& to_visit) {
  const std::string_view bound = query.bound.value_or("");
  while (visit.node != nullptr && visit.node->equal != nullptr &&
         visit.node->pile.empty()) {
    const Node& node = *visit.node;
    const Symbol symbol = SymbolAt(bound, visit.depth);
    Node* const nearer = query.forward ? node.lower : node.higher;
    Node* const further = query.forward ? node.higher : node.lower;
    if (symbol != node.symbol && (symbol > node.symbol) == query.forward) {
      visit.node = further;
      continue;
    }
    if (further != nullptr) to_visit.push_back({further, visit.depth, false});
    if (symbol == node.symbol) {
      visit = {node.equal, visit.depth + 1, true};
    } else {
      to_visit.push_back({node.equal, visit.depth + 1, false});
      visit.node = nearer;
    }
  }
  return visit;
}

void TernaryTrie::PushSubtrees(const Visit& branch, const Query& query,
                               Visits& to_visit) {
  const bool forward = query.forward;
  ByteDfa* const dfa = query.dfa;
  const Node& node = *branch.node;
  const auto symbol = static_cast<uint16_t>(node.symbol);
  const auto above = static_cast<uint16_t>(symbol + 1);
  Visit lower = {node.lower,      branch.depth, false,
                 branch.position, branch.low,   symbol};
  Visit equal = {node.equal, branch.depth + 1, false, branch.position};
  Visit higher = {node.higher,     branch.depth, false,
                  branch.position, above,        branch.high};
  if (dfa != nullptr && !branch.position.is_decided()) {
    const ByteDfa::Outlook outlook = dfa->OutlookOf(branch.position);
    const auto is_live = [&outlook](unsigned low, unsigned high) {
      return low < high &&
             ((low == 0 && outlook.may_end) ||
              outlook.live.HasAnyIn(std::max(low, 1U) - 1, high - 1));
    };
    if (!is_live(lower.low, lower.high)) lower.node = nullptr;
    if (!is_live(higher.low, higher.high)) higher.node = nullptr;
    if (!is_live(symbol, above)) {
      equal.node = nullptr;
    } else if (symbol > 0) {
      equal.position = dfa->Step(branch.position, symbol - 1);
      if (equal.position.is_dead()) equal.node = nullptr;
    }
  }

  // The nearest is stacked last, so that it is visited first. Those on the
  // wrong side of the bound are left out.
  const Symbol bound_symbol =
      branch.bounded ? SymbolAt(query.bound.value_or(""), branch.depth) : 0;
  Visit& with_bound = bound_symbol < symbol   ? lower
                      : bound_symbol > symbol ? higher
                                              : equal;
  with_bound.bounded = branch.bounded;
  for (const Visit* subtree :
       {forward ? &higher : &lower, &equal, forward ? &lower : &higher}) {
    if (subtree->node != nullptr) {
      __builtin_prefetch(subtree->node);
      to_visit.push_back(*subtree);
    }
    if (subtree->bounded) break;
  }
}

}  // namespace coppice::engine
