#include "format/segment/block.h"

#include <algorithm>
#include <limits>

#include "format/base/check.h"
#include "format/base/coding.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::format {
namespace {

constexpr uint64_t kMaxColumnSize = std::numeric_limits<uint32_t>::max();

struct Head {
  uint64_t shared;
  uint64_t suffix_size;
  uint64_t tag;
};

// Reads four bytes even if fewer remain. That is safe because the heads lie in
// a ByteBuffer, which has slack, or in a block, which ends in a checksum.
[[gnu::always_inline]] inline Head ReadHead(ByteReader& in) {
  // In nearly every head, both lengths take one byte and the tag takes one or
  // two. That case is decoded from a single load.
  const auto word = DecodeFixed<uint32_t>(in.rest().data());
  const uint32_t long_tag = (word >> 23) & 1;
  if (((word & 0x8080) | ((word >> 31) & long_tag)) == 0) [[likely]] {
    in.Bytes(3 + long_tag);
    return {word & 0x7F, (word >> 8) & 0x7F,
            ((word >> 16) & 0x7F) | (((word >> 24) << 7) & -long_tag)};
  }
  const Head head = {in.Varint(), in.Varint(), in.Varint()};
  if (head.shared > kMaxKeyBytes ||
      head.suffix_size > kMaxKeyBytes - head.shared ||
      head.tag > kMaxColumnSize) {
    in.Fail();
  }
  return head;
}

}  // namespace

bool CodeTables::Parse(std::string_view bytes) {
  ByteReader in(bytes);
  for (ColumnDecoder& column : columns) {
    if (!column.Parse(in)) return false;
  }
  return in.finished();
}

absl::Status Block::Parse(const CodeTables& tables, std::string_view stored,
                          FilePosition position) {
  tables_ = &tables;
  offset_ = position.offset;
  size_ = 0;
  deadlines_.Clear();
  ByteReader in(stored);
  std::optional<std::string_view> deadlines;
  if (!stored.empty() && Byte(stored.front()) % 4 == kDeadlinesMark) {
    deadlines = in.Bytes(in.Varint() / 4);
  }
  deadline_bytes_ = stored.size() - in.rest().size();
  std::array<BitSpan, kColumnCount> columns;
  for (size_t i = 0; i < kColumnCount; ++i) {
    const uint64_t descriptor = in.Varint();
    codecs_[i] = static_cast<Codec>(descriptor & 3);
    columns[i].size = descriptor >> 2;
  }
  for (size_t i = 0; i < kColumnCount; ++i) {
    const uint64_t size = columns[i].size;
    columns[i].bytes = in.rest();
    column_bytes_[i] = codecs_[i] == Codec::kRaw ? size : BytesForBits(size);
    in.Bytes(column_bytes_[i]);
  }
  in.Bytes(kChecksumBytes);
  stored_bytes_ = stored.size() - in.rest().size();
  if (!in.ok() || !StripChecksum(stored.substr(0, stored_bytes_), position)) {
    return DamageAt(offset_, "checksum mismatch in the block");
  }
  values_ = columns[kValues];
  if (!DecodeKeys(columns[kHeads], columns[kSuffixes])) {
    size_ = 0;
    return DamageAt(offset_, "malformed keys in the block");
  }
  if (deadlines && !deadlines_.Parse(*deadlines, size_, tables.deadline_base)) {
    size_ = 0;
    deadlines_.Clear();
    return DamageAt(offset_, "malformed deadlines in the block");
  }
  return absl::OkStatus();
}

void Block::SetKeyOnly(std::string_view key) {
  tables_ = nullptr;
  size_ = 1;
  deadlines_.Clear();
  slots_[0] = slots_[1] = {};
  slots_[1].suffix_begin = static_cast<uint32_t>(key.size());
  suffixes_.Clear();
  suffixes_.Append(key);
}

bool Block::DecodeKeys(const BitSpan& heads, const BitSpan& suffixes) {
  constexpr size_t kMaxHeadsBytes = kMaxBlockEntries * 3 * kMaxVarintBytes;
  ByteBuffer scratch;
  const auto head_bytes = tables_->columns[kHeads].Decode(
      codecs_[kHeads], heads, {}, kMaxHeadsBytes, scratch);
  const auto suffix_bytes = tables_->columns[kSuffixes].Decode(
      codecs_[kSuffixes], suffixes, {}, kMaxBlockEntries * kMaxKeyBytes,
      suffixes_);
  if (!head_bytes || !suffix_bytes) return false;
  if (codecs_[kSuffixes] == Codec::kRaw) {  // AdvanceKey() needs the slack.
    suffixes_.Clear();
    suffixes_.Append(*suffix_bytes);
  }
  return ParseHeads(*head_bytes);
}

bool Block::ParseHeads(std::string_view heads) {
  ByteReader in(heads);
  uint64_t suffix_end = 0;
  uint64_t value_end = 0;
  uint64_t key_size = 0;
  size_t count = 0;
  for (; !in.empty(); ++count) {
    const Head head = ReadHead(in);
    // The subtraction wraps for a tombstone, so only reserved tags are refused.
    if (count == kMaxBlockEntries || head.shared > key_size ||
        head.tag - 1 < kFirstPutTag - 1) {
      return false;
    }
    slots_[count] = {.suffix_begin = static_cast<uint32_t>(suffix_end),
                     .value_begin = static_cast<uint32_t>(value_end),
                     .shared = static_cast<uint16_t>(head.shared),
                     .tombstone = head.tag == kTombstoneTag};
    key_size = head.shared + head.suffix_size;
    suffix_end += head.suffix_size;
    value_end += std::max(head.tag, kFirstPutTag) - kFirstPutTag;
  }
  slots_[count].suffix_begin = static_cast<uint32_t>(suffix_end);
  slots_[count].value_begin = static_cast<uint32_t>(value_end);
  size_ = count;
  return in.ok() && count > 0 && suffix_end == suffixes_.size() &&
         value_end == values_.size && value_end <= kMaxColumnSize;
}

size_t Block::EntryAt(double share) const {
  COPPICE_DCHECK(size_ > 0);
  if (size_ == 1) return 0;
  const double value_unit = codecs_[kValues] == Codec::kRaw ? 1 : 1.0 / 8;
  const auto bytes_before = [&](size_t index) {
    constexpr size_t kHeadBytes = 3;
    return static_cast<double>(kHeadBytes * index +
                               slots_[index].suffix_begin) +
           value_unit * slots_[index].value_begin;
  };
  const double wanted = share * bytes_before(size_);
  size_t index = 0;
  while (index + 1 < size_ && bytes_before(index + 1) <= wanted) ++index;
  return index;
}

Block::Position Block::Find(std::string_view key) const {
  // `matched` is how many bytes `key` shares with the previous entry, which is
  // less than `key`. An entry that shares more than that with the previous one
  // is less than `key` too, and one that shares fewer is greater.
  size_t matched = 0;
  for (size_t index = 0; index < size_; ++index) {
    if (shared(index) > matched) continue;
    if (shared(index) < matched) return {index, false};
    const std::string_view tail = suffix(index);
    const size_t common = CommonPrefixSize(tail, key.substr(matched));
    matched += common;
    if (matched == key.size()) return {index, common == tail.size()};
    if (common < tail.size() && Byte(tail[common]) > Byte(key[matched])) {
      return {index, false};
    }
  }
  return {size_, false};
}

void Block::BuildKey(size_t index, size_t known, ByteBuffer& key) const {
  COPPICE_DCHECK(known <= key.size());
  size_t missing_end = shared(index) + suffix(index).size();
  key.Resize(missing_end);
  // The first entry shares nothing, so the loop stops there at the latest.
  for (; missing_end > known; --index) {
    if (shared(index) >= missing_end) continue;
    suffix(index).copy(key.data() + shared(index), missing_end - shared(index));
    missing_end = shared(index);
  }
}

std::optional<std::string_view> Block::Value(size_t index, std::string_view key,
                                             ByteBuffer& scratch) const {
  COPPICE_DCHECK(has_values() && !is_tombstone(index));
  COPPICE_DCHECK(key.size() == shared(index) + suffix(index).size());
  const uint32_t begin = slots_[index].value_begin;
  return tables_->columns[kValues].Decode(
      codecs_[kValues],
      {values_.bytes, begin, slots_[index + 1].value_begin - begin}, key,
      kMaxValueBytes, scratch);
}

absl::Status Block::MalformedValueError() const {
  return DamageAt(offset_, "malformed value in the block");
}

}  // namespace coppice::format
