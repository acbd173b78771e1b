#ifndef COPPICE_ENGINE_TRANSACTION_WRITE_TRAIL_H_
#define COPPICE_ENGINE_TRANSACTION_WRITE_TRAIL_H_

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

#include "engine/read/view_differences.h"
#include "engine/version/view.h"
#include "format/base/key_range.h"

namespace coppice::engine {

// What has been written within a chain's reads, from one view to a later one.
//
// Writes are quick to pass over only while they are in memtables. If a round of
// a commit's check took longer than those last, the next would have to go
// through all the reads again, and so would each one after it. So a long round
// follows the writes as they come.
class WriteTrail {
 public:
  // The chain must outlive it.
  WriteTrail(const ReadChain& chain, PinnedView start)
      : chain_(chain), end_(std::move(start)) {}

  // Moves the end on to `later`, unless the writes have left the memtables, or
  // are by now so many that going through the reads is quicker.
  void Extend(const PinnedView& later);

  const PinnedView& end() const { return end_; }
  // These are in no order, and may overlap.
  std::span<const format::KeyRange> written() const { return written_; }
  // Returns how many writes have proved to lie outside the reads.
  uint64_t writes_passed() const {
    return writes_ - std::min<uint64_t>(writes_, written_.size());
  }

 private:
  const ReadChain& chain_;
  PinnedView end_;
  KeyMemory bounds_;
  std::vector<format::KeyRange> written_;
  uint64_t writes_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_TRANSACTION_WRITE_TRAIL_H_
