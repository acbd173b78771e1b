#include "engine/read/merging_iterator.h"

#include <algorithm>
#include <array>
#include <utility>

#include "engine/memtable/memtable_keys.h"
#include "engine/read/memtable_iterator.h"
#include "engine/read/run_iterator.h"
#include "format/base/check.h"
#include "format/base/deadline.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// The abbreviated key of a child that has no more entries.
constexpr absl::uint128 kExhausted = absl::Uint128Max();

// To look for a stretch costs about as much as this many matches.
constexpr size_t kWinsForStretch = 6;

uint64_t BitOfChild(size_t child) { return uint64_t{1} << (child % 64); }

// Returns the first 16 bytes as a number that sorts as they do. Eight would
// often be all prefix, as in "session/" or a padded number.
absl::uint128 AbbreviateKey(std::string_view key) {
  const auto word_at = [key](size_t at) {
    return __builtin_bswap64(format::DecodeFixed<uint64_t>(key.data() + at));
  };
  if (key.size() >= 16) return absl::MakeUint128(word_at(0), word_at(8));
  if (key.size() > 8)
    return absl::MakeUint128(word_at(0), word_at(key.size() - 8)
                                             << (8 * (16 - key.size())));
  uint64_t high = 0;
  for (size_t at = 0; at < key.size(); ++at)
    high |= uint64_t{format::Byte(key[at])} << (56 - 8 * at);
  return absl::MakeUint128(high, 0);
}

}  // namespace

MergingIterator::MergingIterator(Iterators children, bool show_covered,
                                 const TieCheck* tie_check)
    : children_(std::move(children)),
      tree_(children_.size()),
      show_covered_(show_covered),
      tie_check_(tie_check),
      persistent_children_(BitOfChild(children_.size() - 1)) {
  COPPICE_DCHECK(!children_.empty());
  for (size_t i = 0; i < children_.size(); ++i) {
    if (children_[i]->has_deleted_ranges()) children_with_ranges_.push_back(i);
  }
}

void MergingIterator::Seek(std::string_view key) {
  forward_ = true;
  for (const auto& child : children_) child->Seek(key);
  BuildTree();
  FindVisibleEntry();
}

void MergingIterator::SeekBelow(format::Limit limit) {
  forward_ = false;
  for (const auto& child : children_) child->SeekBelow(limit);
  BuildTree();
  FindVisibleEntry();
}

void MergingIterator::Advance() {
  COPPICE_DCHECK(valid());
  if (steps_in_stretch_ == 0) return AdvanceInTree();
  --steps_in_stretch_;
  leader_->Advance();
  SetCurrent(*leader_);
}

// Inlined, this would make Advance() save and restore its registers.
[[gnu::noinline]] void MergingIterator::AdvanceInTree() {
  if (covering_) [[unlikely]] {
    MoveWinnerPast(*covering_);
    FindVisibleEntry();
    return;
  }
  if (tie_check_ != nullptr) [[unlikely]] {
    if (absl::Status checked = CheckTies(); !checked.ok())
      return Fail(std::move(checked));
  }
  const auto [last_abbreviated, last_winner] = tree_[0];
  const bool may_be_tied = MayBeTied();
  if (may_be_tied) {
    last_key_.Clear();
    last_key_.Append(key());
  }
  do {  // This also passes the older entries of the same key.
    winner().Advance();
    FixTree();
  } while (may_be_tied && tree_[0].abbreviated_key == last_abbreviated &&
           winner().valid() && winner().key() == last_key_.view());
  FindVisibleEntry();
  MaybeBeginStretch(last_winner);
}

bool MergingIterator::MayBeTied() const {
  // The runner-up lost to the winner, and so lies on its path.
  bool may_be_tied = false;
  for (size_t parent = (children_.size() + tree_[0].child) / 2; parent > 0;
       parent /= 2)
    may_be_tied |= tree_[parent].abbreviated_key == tree_[0].abbreviated_key;
  return may_be_tied;
}

void MergingIterator::MaybeBeginStretch(size_t last_winner) {
  const size_t child = tree_[0].child;
  if (child != last_winner) {
    persistent_children_ &= ~BitOfChild(last_winner);
    if (std::exchange(wins_in_a_row_, 0) > kWinsForStretch)
      persistent_children_ |= BitOfChild(last_winner);
  }
  if (++wins_in_a_row_ < kWinsForStretch &&
      (persistent_children_ & BitOfChild(child)) == 0)
    return;
  // Each entry under a newer child's deleted ranges needs a look of its own.
  if (!valid() ||
      (!children_with_ranges_.empty() && children_with_ranges_.front() < child))
    return;
  const Node* runner_up = nullptr;
  for (size_t parent = (children_.size() + child) / 2; parent > 0;
       parent /= 2) {
    if (runner_up == nullptr || Beats(tree_[parent], *runner_up))
      runner_up = &tree_[parent];
  }
  std::optional<std::string_view> rival;
  if (runner_up != nullptr && children_[runner_up->child]->valid())
    rival = children_[runner_up->child]->key();
  leader_ = &winner();
  steps_in_stretch_ = leader_->StepsBefore(rival);
  wins_in_a_row_ += steps_in_stretch_;
}

void MergingIterator::SkipDead(const RangeDeletion& dead) {
  if (!valid() || !dead.Contains(key())) return;
  for (const auto& child : children_) child->SkipDead(dead);
  BuildTree();
  FindVisibleEntry();
}

std::string_view MergingIterator::DecodeValue() {
  const std::string_view value = winner().Value();
  if (!winner().valid()) Fail(winner().status());
  return value;
}

format::LongValue* MergingIterator::LongValue() {
  format::LongValue* const value = winner().LongValue();
  if (!winner().valid()) Fail(winner().status());
  return value;
}

uint64_t MergingIterator::FindValueSize() {
  const uint64_t size = winner().ValueSize();
  if (!winner().valid()) Fail(winner().status());
  return size;
}

format::UnixMillis MergingIterator::Deadline() {
  COPPICE_DCHECK(valid() && !is_tombstone());
  const format::UnixMillis deadline = winner().Deadline();
  if (!winner().valid()) Fail(winner().status());
  return deadline;
}

MergingIterator::Node MergingIterator::NodeFor(size_t child) {
  const InternalIterator& iterator = *children_[child];
  if (!iterator.valid()) {
    if (!iterator.status().ok()) Fail(iterator.status());
    return {kExhausted, child};
  }
  const absl::uint128 abbreviated = AbbreviateKey(iterator.key());
  return {forward_ ? abbreviated : ~abbreviated, child};
}

bool MergingIterator::Beats(const Node& a, const Node& b) const {
  if (a.abbreviated_key != b.abbreviated_key)
    return a.abbreviated_key < b.abbreviated_key;
  const InternalIterator& first = *children_[a.child];
  const InternalIterator& second = *children_[b.child];
  if (!first.valid() || !second.valid()) return first.valid();
  const int comparison = first.key().compare(second.key());
  if (comparison == 0) return a.child < b.child;
  return (comparison < 0) == forward_;
}

void MergingIterator::BuildTree() {
  // The first to reach an inner node waits there for its opponent. An empty
  // node is marked by a child number that is out of range.
  steps_in_stretch_ = 0;
  const size_t count = children_.size();
  for (Node& node : tree_) node.child = count;
  for (size_t child = 0; child < count; ++child) {
    Node node = NodeFor(child);
    size_t parent = (count + child) / 2;
    for (; parent > 0 && tree_[parent].child != count; parent /= 2) {
      if (Beats(tree_[parent], node)) std::swap(tree_[parent], node);
    }
    tree_[parent] = node;
  }
}

void MergingIterator::FixTree() {
  Node node = NodeFor(tree_[0].child);
  for (size_t parent = (children_.size() + node.child) / 2; parent > 0;
       parent /= 2) {
    // Who wins cannot be predicted, so it is an index and not a branch.
    const std::array<Node, 2> pair = {node, tree_[parent]};
    const size_t won = Beats(pair[1], pair[0]) ? 1 : 0;
    node = pair[won];
    tree_[parent] = pair[1 - won];
  }
  tree_[0] = node;
}

absl::Status MergingIterator::CheckTies() const {
  const auto is_tied = [this](size_t child) {
    return children_[child]->valid() && children_[child]->key() == key();
  };
  // The runner-up lost to the winner, and so lies on its path.
  const Node& best = tree_[0];
  size_t parent = (children_.size() + best.child) / 2;
  while (parent > 0 && (tree_[parent].abbreviated_key != best.abbreviated_key ||
                        !is_tied(tree_[parent].child)))
    parent /= 2;
  if (parent == 0) return absl::OkStatus();
  for (size_t older = children_.size() - 1; older > best.child; --older) {
    if (is_tied(older))
      COPPICE_RETURN_IF_ERROR((*tie_check_)(winner(), *children_[older]));
  }
  return absl::OkStatus();
}

std::optional<format::KeyRange> MergingIterator::RangeCoveringWinner() {
  for (const size_t newer : children_with_ranges_) {
    if (newer >= tree_[0].child) break;
    const auto range = children_[newer]->DeletedRangeAt(winner().key());
    if (!children_[newer]->status().ok()) Fail(children_[newer]->status());
    if (range) return range;
  }
  return std::nullopt;
}

void MergingIterator::MoveWinnerPast(const format::KeyRange& range) {
  // All of an older child is dead there, whenever it was written.
  winner().SkipDead({range, ~uint64_t{0}});
  FixTree();
}

void MergingIterator::FindVisibleEntry() {
  while (status().ok() && winner().valid()) {
    if (!children_with_ranges_.empty()) {
      covering_ = RangeCoveringWinner();
      if (!status().ok()) break;
    }
    if (!covering_ || show_covered_) {
      return covering_ ? SetCurrent(winner().key(), /*tombstone=*/true)
                       : SetCurrent(winner());
    }
    MoveWinnerPast(*covering_);
  }
  Invalidate();
}

Iterators NewIterators(const PinnedView& pinned, IteratorOptions options,
                       size_t max_runs) {
  options.now = pinned.now();
  options.cache = pinned.cache;
  Iterators children = NewIterators(
      pinned.runs.first(std::min(max_runs, pinned.runs.size())), options);
  for (size_t i = pinned.memtable_count(); i-- > 0;) {
    const Memtable& memtable = pinned.memtable(i);
    Memtable::ReadPoint read_point = pinned.ReadPointOf(i);
    if (read_point.sequence == memtable.base_sequence()) continue;
    const MemtableKeys* const keys = memtable.KeysOf(pinned.keyspace());
    if (keys == nullptr) continue;
    children.insert(children.begin(), std::make_unique<MemtableIterator>(
                                          *keys, std::move(read_point),
                                          pinned.Under(i), options));
  }
  return children;
}

Iterators NewIterators(std::span<const RunPtr> runs,
                       const IteratorOptions& options) {
  Iterators children;
  children.reserve(runs.size() + 2);  // The memtables may follow.
  for (const RunPtr& run : runs) {
    if (run->span().Intersect(options.bounds).empty()) continue;
    children.push_back(std::make_unique<RunIterator>(*run, options));
  }
  return children;
}

std::unique_ptr<InternalIterator> MergeIterators(Iterators children,
                                                 bool show_covered,
                                                 const TieCheck* tie_check) {
  if (children.empty()) return nullptr;
  if (children.size() == 1) return std::move(children.front());
  return std::make_unique<MergingIterator>(std::move(children), show_covered,
                                           tie_check);
}

}  // namespace coppice::engine
