#include "engine/memtable/range_deletions.h"

#include <algorithm>
#include <span>
#include <utility>

#include "format/base/check.h"

namespace coppice::engine {
namespace {

bool AreSortedAndDisjoint(std::span<const RangeDeletion> pieces) {
  format::Limit previous_end = "";
  for (const RangeDeletion& piece : pieces) {
    if (piece.empty() || format::Below(piece.from, previous_end)) return false;
    previous_end = piece.to;
  }
  return true;
}

// Returns all of `upper`, and the parts of `lower` that it leaves uncovered.
// Both inputs and the result are sorted and disjoint.
std::vector<RangeDeletion> LayOver(std::span<const RangeDeletion> upper,
                                   std::span<const RangeDeletion> lower) {
  std::vector<RangeDeletion> result;
  result.reserve(upper.size() + lower.size());
  auto next = upper.begin();
  for (RangeDeletion piece : lower) {
    while (true) {  // Each round but the last takes one of `upper`.
      if (!result.empty()) {
        if (!result.back().to) return result;
        piece.from = std::max(piece.from, *result.back().to);
      }
      if (piece.empty()) break;
      if (next == upper.end() || !format::Below(next->from, piece.to)) {
        result.push_back(piece);
        break;
      }
      if (piece.from < next->from) {
        result.push_back(
            {{piece.from, next->from}, piece.sequence, piece.time});
      }
      result.push_back(*next++);
    }
  }
  result.insert(result.end(), next, upper.end());
  return result;
}

}  // namespace

RangeDeletions::Ptr RangeDeletions::Add(Ptr set,
                                        const RangeDeletion& deletion) {
  COPPICE_DCHECK(!deletion.empty());
  auto layer = std::make_shared<RangeDeletions>();
  layer->pieces_ = {deletion};
  layer->last_sequence_ = deletion.sequence;
  for (; set != nullptr && set->count_ <= layer->count_; set = set->older_) {
    layer->pieces_ = LayOver(layer->pieces_, set->pieces_);
    layer->count_ += set->count_;
  }
  COPPICE_DCHECK(AreSortedAndDisjoint(layer->pieces_));
  layer->older_ = std::move(set);
  return layer;
}

const RangeDeletion* RangeDeletions::Find(std::string_view key,
                                          Moment through) const {
  for (const RangeDeletions* layer = this; layer != nullptr;
       layer = layer->older_.get()) {
    const auto* found = format::FindRange<RangeDeletion>(layer->pieces_, key);
    if (found != nullptr && through.Includes(*found)) return found;
  }
  return nullptr;
}

void RangeDeletions::AppendTo(std::vector<format::KeyRange>& out,
                              const format::KeyRange& bounds,
                              Moment through) const {
  for (const RangeDeletions* layer = this; layer != nullptr;
       layer = layer->older_.get()) {
    for (const RangeDeletion& piece :
         format::RangesIn<RangeDeletion>(layer->pieces_, bounds)) {
      if (through.Includes(piece)) out.push_back(piece.Intersect(bounds));
    }
  }
}

void RangeDeletions::AppendWrittenAfter(
    uint64_t sequence, const format::KeyRange& bounds,
    std::vector<format::KeyRange>& out) const {
  for (const RangeDeletions* layer = this;
       layer != nullptr && layer->last_sequence_ > sequence;
       layer = layer->older_.get()) {
    for (const RangeDeletion& piece :
         format::RangesIn<RangeDeletion>(layer->pieces_, bounds)) {
      if (piece.sequence > sequence) out.push_back(piece.Intersect(bounds));
    }
  }
}

bool RangeDeletions::HasNewerThan(Moment moment,
                                  const format::KeyRange& range) const {
  for (const RangeDeletions* layer = this; layer != nullptr;
       layer = layer->older_.get()) {
    for (const RangeDeletion& piece :
         format::RangesIn<RangeDeletion>(layer->pieces_, range)) {
      if (!moment.Includes(piece)) return true;
    }
  }
  return false;
}

}  // namespace coppice::engine
