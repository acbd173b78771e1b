#include "format/segment/deadline_column.h"

#include "format/base/check.h"

namespace coppice::format {
namespace {

constexpr uint8_t kHasMaskFlag = 128;

// One load must reach a whole offset, wherever in a byte that starts. Anything
// wider takes whole words.
constexpr size_t kMaxPackedWidth = 56;
constexpr size_t kWordWidth = 64;

constexpr uint64_t LowBits(size_t count) {
  return count == kWordWidth ? ~uint64_t{0} : (uint64_t{1} << count) - 1;
}

}  // namespace

void AppendDeadlineColumn(std::span<const UnixMillis> deadlines,
                          UnixMillis base, std::string& out) {
  uint64_t expiring = 0;
  UnixMillis earliest = kNever;
  UnixMillis latest = 0;
  for (size_t index = 0; index < deadlines.size(); ++index) {
    if (deadlines[index] == kNever) continue;
    expiring |= uint64_t{1} << index;
    earliest = std::min(earliest, deadlines[index]);
    latest = std::max(latest, deadlines[index]);
  }
  COPPICE_DCHECK(expiring != 0 && earliest >= base);
  size_t width = std::bit_width(latest - earliest);
  if (width > kMaxPackedWidth) width = kWordWidth;

  const bool has_mask = expiring != LowBits(deadlines.size());
  out.push_back(static_cast<char>(width | (has_mask ? kHasMaskFlag : 0)));
  if (has_mask) AppendVarint(out, expiring);
  AppendVarint(out, earliest - base);

  uint64_t pending = 0;
  size_t pending_bits = 0;
  for (const UnixMillis deadline : deadlines) {
    if (deadline == kNever) continue;
    pending |= (deadline - earliest) << pending_bits;
    for (pending_bits += width; pending_bits >= 8;
         pending_bits -= 8, pending >>= 8) {
      out.push_back(static_cast<char>(pending));
    }
  }
  if (pending_bits > 0) out.push_back(static_cast<char>(pending));
}

bool DeadlineColumn::Parse(std::string_view bytes, size_t entry_count,
                           UnixMillis base) {
  ByteReader in(bytes);
  const auto first = in.Fixed<uint8_t>();
  width_ = first % kHasMaskFlag;
  expiring_ = first >= kHasMaskFlag ? in.Varint() : LowBits(entry_count);
  const uint64_t from_base = in.Varint();
  earliest_ = base + from_base;
  offsets_ = in.rest().data();
  if (width_ > kMaxPackedWidth && width_ != kWordWidth) return false;
  offset_mask_ = LowBits(width_);
  return in.ok() && from_base < kNever - base && expiring_ != 0 &&
         expiring_ <= LowBits(entry_count) &&
         in.rest().size() == (std::popcount(expiring_) * width_ + 7) / 8;
}

uint64_t DeadlineColumn::FindExpired(UnixMillis now) const {
  uint64_t expired = 0;
  size_t rank = 0;
  for (uint64_t rest = expiring_; rest != 0; rest &= rest - 1) {
    if (HasExpired(AtRank(rank++), now)) expired |= rest & -rest;
  }
  return expired;
}

}  // namespace coppice::format
