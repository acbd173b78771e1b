// The k-way merge behind cursors, compactions and bulk loads.
//
// The children are memtables and runs, newest first. Age alone decides between
// two entries of one key, so entries need no sequence numbers:
//
//   child 0 (newest)   b=tombstone   range [d, f) deleted
//   child 1            a=1   b=2   d=3   e=4   g=5
//   merged             a=1   b=tombstone   g=5
//
// Tombstones are shown, because a compaction may have to keep them. A child
// that meets a newer child's deleted range seeks past the whole range, so
// deleted keys are not visited one by one.
//
// The children are ordered by a loser tree. Each inner node holds the loser of
// the match between its two subtrees, and the root the overall winner. When the
// winner advances, only the log2(k) matches on its own path are played again.
//
// Often one child wins for a long stretch, as the oldest run does. It is then
// asked how many of its entries come before the runner-up's, and those are
// passed on with no match at all.

#ifndef COPPICE_ENGINE_READ_MERGING_ITERATOR_H_
#define COPPICE_ENGINE_READ_MERGING_ITERATOR_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string_view>
#include <vector>

#include "absl/numeric/int128.h"
#include "absl/status/status.h"
#include "engine/read/internal_iterator.h"
#include "engine/version/run.h"
#include "engine/version/view.h"
#include "format/base/byte_buffer.h"
#include "format/base/deadline.h"

namespace coppice::engine {

using Iterators = std::vector<std::unique_ptr<InternalIterator>>;

// It is given two children that are at the same key, and may read but not move
// them. An error ends the merge.
using TieCheck = std::function<absl::Status(InternalIterator& newer,
                                            InternalIterator& older)>;

class MergingIterator final : public InternalIterator {
 public:
  // Takes one or more children, newest first. With `show_covered`, the
  // entry that meets a deleted range is shown as a tombstone before the range
  // is passed, so that a cursor can remember a long series of them. Any
  // `tie_check` sees each entry that Advance() passes over for a newer one of
  // its key, and must outlive the iterator.
  MergingIterator(Iterators children, bool show_covered,
                  const TieCheck* tie_check = nullptr);

  void Seek(std::string_view key) override;
  void SeekBelow(format::Limit limit) override;
  void Advance() override;
  void SkipDead(const RangeDeletion& dead) override;
  std::string_view DecodeValue() override;
  format::LongValue* LongValue() override;
  uint64_t FindValueSize() override;
  format::UnixMillis Deadline() override;
  format::UnixMillis DeadlineOrEarlier() override {
    return winner().DeadlineOrEarlier();
  }
  const Run* run() const override { return winner().run(); }

 private:
  // A child's place in the tree.
  struct Node {
    // The first 16 bytes of its key, as a number that is lower for the key that
    // comes first. Most matches are decided by this alone.
    absl::uint128 abbreviated_key;
    size_t child;
  };

  InternalIterator& winner() const { return *children_[tree_[0].child]; }
  // Also takes over the child's error, if it has one.
  Node NodeFor(size_t child);
  bool Beats(const Node& a, const Node& b) const;
  void BuildTree();
  // Does Advance() outside a stretch.
  void AdvanceInTree();
  // Returns whether another child may be at the winner's key.
  bool MayBeTied() const;
  // Looks for a stretch, if the winner's past makes one likely.
  void MaybeBeginStretch(size_t last_winner);
  // Restores the tree after the winner has moved.
  void FixTree();
  absl::Status CheckTies() const;
  // Returns a newer child's deleted range that covers the winner, if any.
  std::optional<format::KeyRange> RangeCoveringWinner();
  void MoveWinnerPast(const format::KeyRange& range);

  // Makes the first winner that no deleted range covers the current entry.
  void FindVisibleEntry();

  Iterators children_;
  std::vector<size_t> children_with_ranges_;
  // The winner, and then the loser at each inner node. The parent of node i is
  // node i / 2, and child c is the leaf children_.size() + c.
  std::vector<Node> tree_;
  bool forward_ = true;
  const bool show_covered_;
  const TieCheck* const tie_check_;
  // It is set if the current entry is shown only because of show_covered_.
  std::optional<format::KeyRange> covering_;
  // The winner during a stretch, and how much of that is left.
  InternalIterator* leader_ = nullptr;
  size_t steps_in_stretch_ = 0;
  size_t wins_in_a_row_ = 0;
  // A bit for each child whose last series of wins was long, modulo 64.
  uint64_t persistent_children_;
  format::ByteBuffer last_key_;
};

// Returns an iterator for each memtable and run that could have entries within
// the bounds, newest first. The view or the runs must outlive them. The
// first takes no more than the newest `max_runs` runs, and goes by the view's
// time.
Iterators NewIterators(const PinnedView& pinned, IteratorOptions options,
                       size_t max_runs = ~size_t{0});
Iterators NewIterators(std::span<const RunPtr> runs,
                       const IteratorOptions& options);

// Returns the merge of the iterators. That is the iterator itself if there is
// just one, and null if there is none.
std::unique_ptr<InternalIterator> MergeIterators(
    Iterators children, bool show_covered = false,
    const TieCheck* tie_check = nullptr);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_MERGING_ITERATOR_H_
