// The deadlines of a block's entries. Only a block that has some has this
// column.
//
//   u8 width, plus 128 if a mask follows | varint mask | varint earliest |
//   offsets
//
// The mask has a bit for each entry that has a deadline, and is left out if all
// do. The earliest deadline counts from the segment's base. Each deadline is
// then an offset from that, in `width` bits. With a base of 1000:
//
//   deadlines   1500   never   1503   1501
//   column      2 + 128 | 0b1101 | 500 | 0, 3, 1
//
// Deadlines look random to the codecs, so among the heads they would only slow
// each read down. Here a get reads one offset, and a scan only looks at the
// earliest until that has passed.

#ifndef COPPICE_FORMAT_SEGMENT_DEADLINE_COLUMN_H_
#define COPPICE_FORMAT_SEGMENT_DEADLINE_COLUMN_H_

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "format/base/coding.h"
#include "format/base/deadline.h"

namespace coppice::format {

// Appends the column for a block's entries, of which at least one has a
// deadline. None may be before `base`.
void AppendDeadlineColumn(std::span<const UnixMillis> deadlines,
                          UnixMillis base, std::string& out);

// A view of a stored column. The default is that of a block with no deadlines.
class DeadlineColumn {
 public:
  // Returns false if `bytes` is not a column for `entry_count` entries. Eight
  // more bytes must be readable after it.
  [[nodiscard]] bool Parse(std::string_view bytes, size_t entry_count,
                           UnixMillis base);

  void Clear() { expiring_ = 0; }

  // Returns a bit for each entry that has a deadline.
  uint64_t expiring() const { return expiring_; }

  // Returns an entry's deadline, or kNever.
  UnixMillis Get(size_t index) const {
    const uint64_t bit = uint64_t{1} << index;
    if ((expiring_ & bit) == 0) return kNever;
    return AtRank(std::popcount(expiring_ & (bit - 1)));
  }

  // Returns a bit for each entry that has expired.
  uint64_t ExpiredBy(UnixMillis now) const {
    return expiring_ == 0 || !HasExpired(earliest_, now) ? 0 : FindExpired(now);
  }

 private:
  UnixMillis AtRank(size_t rank) const {
    const size_t position = rank * width_;
    const uint64_t word =
        DecodeFixed<uint64_t>(offsets_ + position / 8) >> (position % 8);
    // Forged numbers must not make a time that the public types cannot hold.
    return std::min(earliest_ + (word & offset_mask_), kNever);
  }
  uint64_t FindExpired(UnixMillis now) const;

  uint64_t expiring_ = 0;
  UnixMillis earliest_ = kNever;
  const char* offsets_ = nullptr;
  size_t width_ = 0;
  uint64_t offset_mask_ = 0;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_DEADLINE_COLUMN_H_
