#include "format/segment/substring_index.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "format/base/check.h"
#include "format/base/coding.h"
#include "format/base/status.h"

namespace coppice::format {

absl::StatusOr<SubstringIndexReader> SubstringIndexReader::Open(
    const SegmentSource& source, Extent section, uint64_t salt,
    uint32_t block_count, const SegmentProperties& properties) {
  const IndexedFields fields = properties.indexed_fields;
  const auto damage = [&section] {
    return DamageAt(section.begin, "damaged substring index");
  };
  constexpr size_t kSizeBytes = sizeof(uint32_t);
  if (section.size() < kSizeBytes) return damage();
  std::string storage;
  COPPICE_ASSIGN_OR_RETURN(
      const std::string_view size,
      source.Read({section.begin, section.begin + kSizeBytes}, storage));
  uint64_t offset = section.begin + kSizeBytes +
                    DecodeFixed<uint32_t>(size.data()) + kChecksumBytes;
  if (offset > section.end) return damage();
  COPPICE_ASSIGN_OR_RETURN(const std::string_view stored,
                           source.Read({section.begin, offset}, storage));
  const std::optional<std::string_view> directory =
      StripChecksum(stored, {salt, section.begin});
  if (!directory) return damage();

  SubstringIndexReader index;
  index.salt_ = salt;
  ByteReader in(directory->substr(kSizeBytes));
  for (const Field field : kFields) {
    for (uint32_t block = 0; Covers(fields, field) && block < block_count;) {
      const uint64_t blocks = in.Varint();
      const uint64_t rows = in.Varint();
      if (blocks == 0 ||
          blocks > std::min(Stripe::kMaxBlocks, block_count - block) ||
          rows == 0 || rows > kTrigramValues)
        return damage();
      const Stripe stripe = {block, static_cast<uint32_t>(blocks),
                             static_cast<uint32_t>(rows), offset};
      index.stripes_[field].push_back(stripe);
      block = stripe.end_block();
      offset += stripe.size_bytes();
    }
  }
  if (properties.ranking && Covers(fields, kKeyField))
    index.words_head_ = in.String();
  if (!in.finished() || offset > section.end ||
      (offset < section.end && index.words_head_.empty()))
    return damage();
  index.terms_extent_ = {offset, section.end};
  return index;
}

std::span<const Stripe> SubstringIndexReader::StripesFrom(
    Field field, uint32_t block) const {
  const std::span<const Stripe> all = stripes(field);
  return {std::partition_point(all.begin(), all.end(),
                               [block](const Stripe& stripe) {
                                 return stripe.end_block() <= block;
                               }),
          all.end()};
}

absl::StatusOr<std::string_view> SubstringIndexReader::ReadPage(
    const SegmentSource& source, const Stripe& stripe, size_t page,
    std::string& storage) const {
  COPPICE_DCHECK(page < stripe.page_count());
  const size_t page_bytes =
      stripe.rows_per_page() * stripe.row_bytes() + kChecksumBytes;
  const uint64_t begin = stripe.offset + page * page_bytes;
  COPPICE_ASSIGN_OR_RETURN(
      const std::string_view stored,
      source.Read({begin, std::min(begin + page_bytes,
                                   stripe.offset + stripe.size_bytes())},
                  storage));
  const std::optional<std::string_view> rows =
      StripChecksum(stored, {salt_, begin});
  if (!rows) return DamageAt(begin, "checksum mismatch in the substring index");
  return *rows;
}

absl::StatusOr<std::string_view> SubstringIndexReader::ReadRow(
    const SegmentSource& source, const Stripe& stripe, Trigram trigram,
    std::string& storage) const {
  const uint32_t row = stripe.RowOf(trigram);
  COPPICE_ASSIGN_OR_RETURN(
      const std::string_view page,
      ReadPage(source, stripe, row / stripe.rows_per_page(), storage));
  return page.substr(row % stripe.rows_per_page() * stripe.row_bytes(),
                     stripe.row_bytes());
}

}  // namespace coppice::format
