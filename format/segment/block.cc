#include "format/segment/block.h"

#include <algorithm>
#include <bit>

#include "format/base/check.h"
#include "format/base/coding.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::format {
namespace {

// Does CommonPrefixSize() for strings in ByteBuffers. It compares whole words,
// and so has no branch for each byte.
size_t CommonPrefixWithSlack(std::string_view a, std::string_view b) {
  const size_t limit = std::min(a.size(), b.size());
  for (size_t size = 0;; size += 8) {
    const uint64_t difference = DecodeFixed<uint64_t>(a.data() + size) ^
                                DecodeFixed<uint64_t>(b.data() + size);
    if (difference != 0 || size + 8 >= limit)
      return std::min(limit, size + std::countr_zero(difference) / 8);
  }
}

}  // namespace

bool CodeTables::Parse(std::string_view bytes, bool packed_lzw) {
  ByteReader in(bytes);
  for (ColumnDecoders& column : columns) {
    if (!column.Parse(Codec::kHuffman, in.String(), isa) ||
        !column.Parse(Codec::kLzw, in.String(), isa))
      return false;
  }
  for (const Column column : kPackableColumns) {
    if (!columns[column].Parse(Codec::kPackedLzw, packed_lzw ? in.String() : "",
                               isa))
      return false;
  }
  return in.finished();
}

std::optional<LongValueHead> LongValueHead::Parse(std::string_view bytes) {
  constexpr uint64_t kMaxTableBytes = 2 * kMaxPhraseTextBytes;
  ByteReader in(bytes);
  const LongValueHead head = {in.Varint(), in.Varint(), in.Varint()};
  if (!in.finished() || head.size == 0 || head.size > kMaxValueBytes ||
      head.table_bytes > kMaxTableBytes || head.table_offset > ~uint32_t{0})
    return std::nullopt;
  return head;
}

std::string LongValueHead::Encode() const {
  std::string bytes;
  for (const uint64_t field : {size, table_bytes, table_offset})
    AppendVarint(bytes, field);
  return bytes;
}

absl::Status Block::Parse(const CodeTables& tables, std::string_view stored,
                          FilePosition position) {
  tables_ = &tables;
  offset_ = position.offset;
  heads_.count = 0;
  deadlines_.Clear();
  long_value_.reset();
  const bool is_long = stored.starts_with(kLongValueMark);
  const std::string_view columns = stored.substr(is_long ? 1 : 0);
  ByteReader in(columns);
  std::optional<std::string_view> deadlines;
  if (!columns.empty() && Byte(columns.front()) % 4 == kDeadlinesMark) {
    deadlines = in.Bytes(in.Varint() / 4);
  }
  deadline_bytes_ = columns.size() - in.rest().size();
  const std::array<uint64_t, kColumnCount> descriptors = {
      in.Varint(), in.Varint(), in.Varint()};
  const auto take_column = [&](Column column) {
    const StoredColumn found = {in.rest(), descriptors[column] >> 2};
    codecs_[column] = static_cast<Codec>(descriptors[column] & 3);
    column_bytes_[column] = ColumnBytes(codecs_[column], found.size);
    in.Bytes(column_bytes_[column]);
    return found;
  };
  const StoredColumn heads = take_column(kHeads);
  const StoredColumn suffixes = take_column(kSuffixes);
  const StoredColumn values = take_column(kValues);
  in.Bytes(kChecksumBytes);
  stored_bytes_ = stored.size() - in.rest().size();
  if (!in.ok() || !StripChecksum(stored.substr(0, stored_bytes_), position)) {
    return DamageAt(offset_, "checksum mismatch in the block");
  }

  if (!DecodeKeys(heads, suffixes)) {
    heads_.count = 0;
    return DamageAt(offset_, "malformed keys in the block");
  }
  // A repair that has lost the tables can still use the tombstones.
  has_value_table_ = tables.columns[kValues].Has(codecs_[kValues]);
  if (has_value_table_ && (!Open(kValues, values) ||
                           heads_.value_begins[size()] != reader_.end())) {
    heads_.count = 0;
    return MalformedValueError();
  }
  if (is_long) [[unlikely]] {
    has_value_table_ = false;
    if (size() == 1 && codecs_[kValues] == Codec::kRaw)
      long_value_ = LongValueHead::Parse(values.bytes.substr(0, values.size));
    if (!long_value_) {
      heads_.count = 0;
      return MalformedValueError();
    }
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
  long_value_.reset();
  deadlines_.Clear();
  heads_.count = 1;
  heads_.tombstones = 0;
  heads_.shared[0] = 0;
  heads_.suffix_begins[0] = heads_.value_begins[0] = heads_.value_begins[1] = 0;
  heads_.suffix_begins[1] = static_cast<uint32_t>(key.size());
  suffixes_.Clear();
  suffixes_.Append(key);
  suffixes_.PadWithZeros();
}

bool Block::DecodeWhole(Column column, const StoredColumn& stored,
                        size_t max_bytes, ByteBuffer& out) {
  if (!Open(column, stored)) return false;
  const auto text = reader_.Decode(0, reader_.end(), {}, max_bytes, out);
  // Keys are read in chunks, and so need a buffer's slack.
  if (text && codecs_[column] == Codec::kRaw) {
    out.Clear();
    out.Append(*text);
  }
  out.PadWithZeros();
  return text.has_value();
}

bool Block::DecodeKeys(const StoredColumn& heads,
                       const StoredColumn& suffixes) {
  constexpr size_t kMaxHeadsBytes = kMaxBlockEntries * 3 * kMaxVarintBytes;
  ByteBuffer head_bytes;
  return DecodeWhole(kHeads, heads, kMaxHeadsBytes, head_bytes) &&
         DecodeWhole(kSuffixes, suffixes, kMaxBlockEntries * kMaxKeyBytes,
                     suffixes_) &&
         heads_.Parse(head_bytes, tables_->isa) &&
         heads_.suffix_begins[size()] == suffixes_.size();
}

size_t Block::EntryAt(double share) const {
  COPPICE_DCHECK(size() > 0);
  if (size() == 1) return 0;
  const double value_unit = static_cast<double>(column_bytes_[kValues]) /
                            std::max(heads_.value_begins[size()], 1U);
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
  if (key.empty()) return {0, size() > 0 && suffix(0).empty()};
  // `matched` is how many bytes `key` shares with the previous entry, which is
  // less than `key`. An entry that shares more than that with the previous one
  // is less than `key` too, and one that shares fewer is greater. If it shares
  // just as many, its next byte mostly decides. Both tests are made as one,
  // since each branch that cannot be predicted costs as much as ten entries.
  const auto lowness = [](size_t shared_bytes, char next_byte) {
    return shared_bytes << 8 | (0xFF - Byte(next_byte));
  };
  ByteBuffer padded;
  padded.Append(key.substr(0, suffix_bytes() + 1));  // No key here is longer.
  padded.PadWithZeros();
  key = padded.view();
  size_t matched = 0;
  for (size_t index = 0; index < size(); ++index) {
    const size_t own_lowness = lowness(matched, key[matched]);
    // An empty suffix has no next byte, but is less than `key` either way.
    while (lowness(shared(index), *suffix(index).data()) > own_lowness) {
      if (++index == size()) return {index, false};
    }
    if (shared(index) < matched) return {index, false};
    const std::string_view tail = suffix(index);
    const size_t common = CommonPrefixWithSlack(tail, key.substr(matched));
    matched += common;
    if (matched == key.size()) return {index, common == tail.size()};
    const int next_byte = Byte(*(tail.data() + common));
    if ((common < tail.size() ? next_byte : -1) > Byte(key[matched]))
      return {index, false};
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
  if (!has_value_table_) return begin;
  return begin +
         reader_.DecodeShortTexts(
             std::span(heads_.value_begins).subspan(begin, end - begin + 1),
             scratch, values.bytes, &values.begins[begin]);
}

absl::Status Block::MalformedValueError() const {
  return DamageAt(offset_, "malformed value in the block");
}

}  // namespace coppice::format
