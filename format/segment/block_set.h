#ifndef COPPICE_FORMAT_SEGMENT_BLOCK_SET_H_
#define COPPICE_FORMAT_SEGMENT_BLOCK_SET_H_

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "format/base/check.h"

namespace coppice::format {

// A set of a segment's blocks, within a window of block numbers.
class BlockSet {
 public:
  // Empties the set, and moves the window to [begin, end).
  void Reset(uint32_t begin, uint32_t end) {
    COPPICE_DCHECK(begin <= end);
    begin_ = begin;
    end_ = end;
    words_.assign((end - begin) / 64 + 1, 0);
  }

  uint32_t begin() const { return begin_; }
  uint32_t end() const { return end_; }
  bool InWindow(uint32_t block) const { return block - begin_ < end_ - begin_; }

  // The block must be in the window.
  bool Contains(uint32_t block) const {
    COPPICE_DCHECK(InWindow(block));
    return ((words_[(block - begin_) / 64] >> ((block - begin_) % 64)) & 1) !=
           0;
  }

  size_t size() const {
    size_t count = 0;
    for (const uint64_t word : words_) count += std::popcount(word);
    return count;
  }

  // These two ignore what is outside the window.
  void Add(uint32_t block) {
    if (InWindow(block))
      words_[(block - begin_) / 64] |= uint64_t{1} << ((block - begin_) % 64);
  }
  void AddRange(uint32_t begin, uint32_t end) {
    if (end <= begin_) return;
    const uint32_t last = std::min(end, end_) - begin_;
    for (uint32_t bit = std::max(begin, begin_) - begin_; bit < last;
         bit = (bit | 63) + 1) {
      words_[bit / 64] |= ~uint64_t{0} >> (64 - std::min(last - bit, 64U))
                                              << (bit % 64);
    }
  }

  // Returns whether the block, which must be in the window, was a member.
  bool Remove(uint32_t block) {
    const bool was_member = Contains(block);
    words_[(block - begin_) / 64] &= ~(uint64_t{1} << ((block - begin_) % 64));
    return was_member;
  }

  // Calls visit(block) for each member in [begin, end), in order.
  template <typename Visit>
  void ForEachIn(uint32_t begin, uint32_t end, Visit visit) const {
    end = std::min(end, end_);
    for (uint32_t at = std::max(begin, begin_); at < end;) {
      const uint32_t bit = at - begin_;
      const uint64_t rest = words_[bit / 64] >> (bit % 64);
      at += rest == 0 ? 64 - bit % 64 : std::countr_zero(rest);
      if (rest != 0 && at < end) visit(at++);
    }
  }

  // `other` must have the same window.
  void IntersectWith(const BlockSet& other) {
    COPPICE_DCHECK(begin_ == other.begin_ && end_ == other.end_);
    for (size_t i = 0; i < words_.size(); ++i) words_[i] &= other.words_[i];
  }

  // Returns the nearest member from `block` up, or from `block` down. The block
  // must be in the window.
  std::optional<uint32_t> Nearest(uint32_t block, bool up) const {
    COPPICE_DCHECK(InWindow(block));
    const uint32_t bit = (block - begin_) % 64;
    uint64_t mask = up ? ~uint64_t{0} << bit : ~uint64_t{0} >> (63 - bit);
    // Going down, the index wraps round to past the end.
    for (size_t i = (block - begin_) / 64; i < words_.size(); up ? ++i : --i) {
      const uint64_t word = words_[i] & std::exchange(mask, ~uint64_t{0});
      if (word == 0) continue;
      return begin_ + 64 * i +
             (up ? std::countr_zero(word) : 63 - std::countl_zero(word));
    }
    return std::nullopt;
  }

 private:
  uint32_t begin_ = 0;
  uint32_t end_ = 0;
  std::vector<uint64_t> words_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_BLOCK_SET_H_
