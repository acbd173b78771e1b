// RankMemtables(), which ranking.h declares.

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

#include "engine/base/interruption.h"
#include "engine/read/lookup_steps.h"
#include "engine/read/memtable_iterator.h"
#include "engine/read/memtable_value.h"
#include "engine/read/ranking.h"
#include "format/base/checksum.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

class MemtableRanker {
 public:
  MemtableRanker(const PinnedView& pinned, size_t index,
                 const MemtableKeys& keys, const IteratorOptions& options,
                 Ranking& ranking)
      : pinned_(pinned),
        index_(index),
        keys_(keys),
        read_point_(pinned.ReadPointOf(index)),
        options_(options),
        ranking_(ranking) {}

  absl::Status OfferAll() {
    const Matcher* const matcher = options_.key_matcher;
    if (options_.bounds != format::KeyRange() ||
        (matcher != nullptr && matcher->pattern().is_anchored())) {
      COPPICE_ASSIGN_OR_RETURN(const bool is_done, OfferFirstInOrder());
      if (is_done) return absl::OkStatus();
    }
    return OfferByWeight();
  }

 private:
  // Few matches are best found by their keys, and many by their weights. Not
  // knowing which it has, it gives up on keys where the two would cost alike.
  absl::StatusOr<bool> OfferFirstInOrder() {
    auto left = static_cast<uint64_t>(
        std::sqrt(static_cast<double>(ranking_.places()) *
                  static_cast<double>(keys_.key_count())));
    MemtableIterator matches(keys_, read_point_, pinned_.Under(index_),
                             options_);
    for (matches.Seek(""); matches.valid() && left > 0;
         matches.Advance(), --left)
      COPPICE_RETURN_IF_ERROR(Offer(matches.node()));
    COPPICE_RETURN_IF_ERROR(matches.status());
    if (matches.valid()) options_.bounds.from = matches.node().key();
    return !matches.valid();
  }

  absl::Status OfferByWeight() {
    using Group = WeightIndex::Group;
    const Matcher* const matcher = options_.key_matcher;
    const SketchFilter* const filter =
        matcher != nullptr && matcher->pattern().words().sketch_filter
            ? &*matcher->pattern().words().sketch_filter
            : nullptr;
    std::vector<Group> groups =
        keys_.weights().GroupsAt(read_point_.sequence, filter != nullptr);
    std::erase_if(groups, [this](const Group& group) {
      return !ranking_.MayTake(group.bound);
    });
    std::ranges::make_heap(groups, {}, &Group::bound);
    absl::Status status;
    for (; !groups.empty() && ranking_.MayTake(groups.front().bound);
         groups.pop_back()) {
      if (InterruptibleRead::IsUnderWay()) status = CheckInterrupted();
      ++*options_.blocks_read;
      keys_.weights().ForEachKey(groups.front(), filter,
                                 [&](const KeyNode& node) {
                                   if (status.ok()) status = Offer(node);
                                 });
      COPPICE_RETURN_IF_ERROR(status);
      std::ranges::pop_heap(groups, {}, &Group::bound);
    }
    return absl::OkStatus();
  }

  absl::Status Offer(const KeyNode& node) {
    const KeyVersion* const version = read_point_.VisibleVersion(node);
    if (version == nullptr || !read_point_.IsLive(*version))
      return absl::OkStatus();
    const std::string_view key = node.key();
    std::string_view value = version->is_indirect ? "" : *version->value();
    if ((!version->is_indirect &&
         !ranking_.MayTake(format::Weight::BoundOf(value))) ||
        !options_.bounds.Contains(key) || !KeyMatches(key))
      return absl::OkStatus();
    Matcher* const value_matcher = options_.value_matcher;
    if (version->is_indirect) {
      const size_t size = value_matcher != nullptr
                              ? version->value_size
                              : std::min<size_t>(version->value_size,
                                                 format::Weight::kMaxBytes);
      COPPICE_RETURN_IF_ERROR(
          ReadValueOf(*version, key, pinned_.Under(index_), {0, size}, text_));
      value = text_;
    }
    if (value_matcher != nullptr && !value_matcher->Matches(value))
      return absl::OkStatus();
    return ranking_.Offer(key, value, [&] { return IsNewest(key); });
  }

  bool KeyMatches(std::string_view key) const {
    return options_.key_matcher == nullptr ||
           options_.key_matcher->Matches(key);
  }

  bool IsNewest(std::string_view key) const {
    for (size_t newer = 0; newer < index_; ++newer) {
      if (LookUpInMemtable(pinned_.memtable(newer), pinned_.ReadPointOf(newer),
                           {key, format::Hash(key)})
              .result != LookupResult::kNotFound)
        return false;
    }
    return true;
  }

  const PinnedView& pinned_;
  const size_t index_;
  const MemtableKeys& keys_;
  const Memtable::ReadPoint read_point_;
  IteratorOptions options_;  // Its bounds leave out what has been offered.
  Ranking& ranking_;
  std::string text_;
};

}  // namespace

absl::Status RankMemtables(const PinnedView& pinned,
                           const IteratorOptions& options, Ranking& ranking) {
  for (size_t i = 0; i < pinned.memtable_count(); ++i) {
    if (const MemtableKeys* keys =
            pinned.memtable(i).KeysOf(pinned.keyspace())) {
      COPPICE_RETURN_IF_ERROR(
          MemtableRanker(pinned, i, *keys, options, ranking).OfferAll());
    }
  }
  return absl::OkStatus();
}

}  // namespace coppice::engine
