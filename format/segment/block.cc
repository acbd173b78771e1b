#include "format/segment/block.h"

#include <algorithm>

#include "format/base/check.h"
#include "format/base/coding.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::format {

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
  heads_.count = 0;
  deadlines_.Clear();
  ByteReader in(stored);
  std::optional<std::string_view> deadlines;
  if (!stored.empty() && Byte(stored.front()) % 4 == kDeadlinesMark) {
    deadlines = in.Bytes(in.Varint() / 4);
  }
  deadline_bytes_ = stored.size() - in.rest().size();
  const std::array<uint64_t, kColumnCount> descriptors = {
      in.Varint(), in.Varint(), in.Varint()};
  const auto take_column = [&](Column column) {
    const BitSpan span = {.bytes = in.rest(), .size = descriptors[column] >> 2};
    codecs_[column] = static_cast<Codec>(descriptors[column] & 3);
    column_bytes_[column] =
        codecs_[column] == Codec::kRaw ? span.size : BytesForBits(span.size);
    in.Bytes(column_bytes_[column]);
    return span;
  };
  const BitSpan heads = take_column(kHeads);
  const BitSpan suffixes = take_column(kSuffixes);
  values_ = take_column(kValues);
  in.Bytes(kChecksumBytes);
  stored_bytes_ = stored.size() - in.rest().size();
  if (!in.ok() || !StripChecksum(stored.substr(0, stored_bytes_), position)) {
    return DamageAt(offset_, "checksum mismatch in the block");
  }

  if (!DecodeKeys(heads, suffixes)) {
    heads_.count = 0;
    return DamageAt(offset_, "malformed keys in the block");
  }
  if (deadlines &&
      !deadlines_.Parse(*deadlines, size(), tables.deadline_base)) {
    heads_.count = 0;
    deadlines_.Clear();
    return DamageAt(offset_, "malformed deadlines in the block");
  }
  return absl::OkStatus();
}

void Block::SetKeyOnly(std::string_view key) {
  tables_ = nullptr;
  deadlines_.Clear();
  heads_.count = 1;
  heads_.tombstones = 0;
  heads_.shared[0] = 0;
  heads_.suffix_begins[0] = heads_.value_begins[0] = heads_.value_begins[1] = 0;
  heads_.suffix_begins[1] = static_cast<uint32_t>(key.size());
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
  // Both are read in chunks, and so need a buffer's slack.
  if (codecs_[kHeads] == Codec::kRaw) scratch.Append(*head_bytes);
  if (codecs_[kSuffixes] == Codec::kRaw) {
    suffixes_.Clear();
    suffixes_.Append(*suffix_bytes);
  }
  return heads_.Parse(scratch, tables_->isa) &&
         heads_.suffix_begins[size()] == suffixes_.size() &&
         heads_.value_begins[size()] == values_.size;
}

size_t Block::EntryAt(double share) const {
  COPPICE_DCHECK(size() > 0);
  if (size() == 1) return 0;
  const double value_unit = codecs_[kValues] == Codec::kRaw ? 1 : 1.0 / 8;
  const auto bytes_before = [&](size_t index) {
    constexpr size_t kHeadBytes = 3;
    return static_cast<double>(kHeadBytes * index +
                               heads_.suffix_begins[index]) +
           value_unit * heads_.value_begins[index];
  };
  const double wanted = share * bytes_before(size());
  size_t index = 0;
  while (index + 1 < size() && bytes_before(index + 1) <= wanted) ++index;
  return index;
}

Block::Position Block::Find(std::string_view key) const {
  // `matched` is how many bytes `key` shares with the previous entry, which is
  // less than `key`. An entry that shares more than that with the previous one
  // is less than `key` too, and one that shares fewer is greater.
  size_t matched = 0;
  for (size_t index = 0; index < size(); ++index) {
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
  return {size(), false};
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

size_t Block::ShortValues(size_t begin, size_t end, ByteBuffer& scratch,
                          BlockValues& values) const {
  COPPICE_DCHECK(has_values() && begin < end && end <= size());
  if (codecs_[kValues] == Codec::kRaw) {
    if (values_.size > kMaxValueBytes) return begin;
    values.bytes = values_.bytes.data();
    values.begins = heads_.value_begins;
    return end;
  }
  const size_t count = tables_->columns[kValues].DecodeShortTexts(
      codecs_[kValues],
      {values_.bytes,
       std::span(heads_.value_begins).subspan(begin, end - begin + 1)},
      scratch, &values.begins[begin]);
  values.bytes = scratch.data();
  return begin + count;
}

absl::Status Block::MalformedValueError() const {
  return DamageAt(offset_, "malformed value in the block");
}

}  // namespace coppice::format
