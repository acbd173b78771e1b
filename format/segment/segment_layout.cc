#include "format/segment/segment_layout.h"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/status.h"

namespace coppice::format {
namespace {

constexpr uint8_t kHuffmanFlag = 1;
constexpr uint8_t kLzwFlag = 2;
constexpr uint8_t kThoroughFlag = 4;
constexpr uint8_t kIndexesLargeKeysFlag = 8;
constexpr uint8_t kSubstringIndexFlag = 16;
constexpr uint8_t kPackedLzwFlag = 32;
constexpr uint8_t kTrainedOnItselfFlag = 64;
constexpr uint8_t kCopiedTablesFlag = 128;

// It is added to the origin in the tables section if properties follow.
constexpr uint8_t kHasPropertiesFlag = 128;

// This is enough to repair one 4 KiB page, wherever it starts.
constexpr size_t kMaxParityBytes = 4608;

void XorInto(char& target, char source) {
  target = static_cast<char>(target ^ source);
}

}  // namespace

std::string SegmentFooter::Encode(FileId id) const {
  std::string out;
  AppendFixed(out, id.store);
  AppendFixed(out, lineage.first_sequence);
  AppendFixed(out, lineage.last_sequence);
  AppendFixed(out, raw_bytes);
  AppendFixed(out, puts);
  AppendFixed(out, tombstones);
  AppendFixed(out, deleted_ranges);
  AppendFixed(out, lineage.load_segments);
  for (const uint32_t end : std::span(section_ends).first<kIndexSection>())
    AppendFixed(out, end);
  AppendFixed(out, static_cast<uint8_t>(lineage.origin));
  AppendFixed<uint8_t>(
      out, (codecs.huffman ? kHuffmanFlag : 0) | (codecs.lzw ? kLzwFlag : 0) |
               (codecs.packed_lzw ? kPackedLzwFlag : 0) |
               (trained_on_itself ? kTrainedOnItselfFlag : 0) |
               (has_copied_tables ? kCopiedTablesFlag : 0) |
               (thorough ? kThoroughFlag : 0) |
               (indexes_large_keys ? kIndexesLargeKeysFlag : 0) |
               (extent(kIndexSection).empty() ? 0 : kSubstringIndexFlag));
  AppendChecksum(out, 0, {id.Salt(), offset()});
  COPPICE_DCHECK(out.size() == kBytes);
  return out;
}

absl::StatusOr<SegmentFooter> SegmentFooter::Read(const SegmentSource& source,
                                                  FileId id) {
  if (source.size() < kFileHeaderBytes + kBytes) {
    return DamageAt(source.size(), "the file ends early");
  }
  const uint64_t offset = source.size() - kBytes;
  std::string storage;
  COPPICE_ASSIGN_OR_RETURN(const std::string_view stored,
                           source.Read({offset, source.size()}, storage));
  const auto body = StripChecksum(stored, {id.Salt(), offset});
  if (!body) return DamageAt(offset, "checksum mismatch in the footer");

  ByteReader in(*body);
  SegmentFooter footer;
  const auto store = in.Fixed<uint64_t>();
  footer.lineage.first_sequence = in.Fixed<uint64_t>();
  footer.lineage.last_sequence = in.Fixed<uint64_t>();
  footer.raw_bytes = in.Fixed<uint64_t>();
  footer.puts = in.Fixed<uint32_t>();
  footer.tombstones = in.Fixed<uint32_t>();
  footer.deleted_ranges = in.Fixed<uint32_t>();
  footer.lineage.load_segments = in.Fixed<uint32_t>();
  for (uint32_t& end : std::span(footer.section_ends).first<kIndexSection>())
    end = in.Fixed<uint32_t>();
  footer.section_ends[kIndexSection] = static_cast<uint32_t>(offset);
  footer.lineage.origin = static_cast<Origin>(in.Fixed<uint8_t>());
  const auto flags = in.Fixed<uint8_t>();
  footer.codecs = {.huffman = (flags & kHuffmanFlag) != 0,
                   .lzw = (flags & kLzwFlag) != 0,
                   .packed_lzw = (flags & kPackedLzwFlag) != 0};
  footer.trained_on_itself = (flags & kTrainedOnItselfFlag) != 0;
  footer.has_copied_tables = (flags & kCopiedTablesFlag) != 0;
  footer.thorough = (flags & kThoroughFlag) != 0;
  footer.indexes_large_keys = (flags & kIndexesLargeKeysFlag) != 0;

  const auto& ends = footer.section_ends;
  if (!in.finished() || store != id.store || footer.offset() != offset ||
      footer.extent(kIndexSection).empty() !=
          ((flags & kSubstringIndexFlag) == 0) ||
      ends.front() < kFileHeaderBytes ||
      !std::is_sorted(ends.begin(), ends.end()) ||
      footer.lineage.origin < Origin::kFlush ||
      footer.lineage.origin > Origin::kLoad) {
    return DamageAt(offset, "malformed footer");
  }
  return footer;
}

void AppendTablesSection(std::string& out, const Lineage& lineage,
                         const SegmentProperties& properties,
                         std::string_view tables) {
  const bool has_properties = properties.features() != 0;
  AppendFixed<uint8_t>(out, static_cast<uint8_t>(lineage.origin) +
                                (has_properties ? kHasPropertiesFlag : 0));
  AppendVarint(out, lineage.first_sequence);
  AppendVarint(out, lineage.last_sequence);
  if (has_properties) properties.Append(out);
  AppendString(out, tables);
}

absl::StatusOr<TablesSection> ReadTablesSection(std::string_view bytes,
                                                FileId id, CodeTables& tables) {
  ByteReader in(bytes);
  const auto first = in.Fixed<uint8_t>();
  const Lineage lineage = {
      .origin = static_cast<Origin>(first % kHasPropertiesFlag),
      .first_sequence = in.Varint(),
      .last_sequence = in.Varint()};
  SegmentProperties properties;
  if (first >= kHasPropertiesFlag) properties = SegmentProperties::Read(in);
  const std::string_view body = in.String();
  in.Bytes(kChecksumBytes);
  const size_t size = bytes.size() - in.rest().size();
  if (!in.ok() ||
      !StripChecksum(bytes.substr(0, size), {id.Salt(), kFileHeaderBytes}) ||
      !tables.Parse(body, properties.packed_lzw)) {
    return DamageAt(kFileHeaderBytes, "damaged code tables");
  }
  tables.deadline_base = properties.deadline_base;
  return TablesSection{lineage, std::move(properties), size};
}

size_t TablesParityBytes(size_t section_bytes) {
  return std::min(section_bytes / 8 + 1, kMaxParityBytes);
}

std::string TablesParity(std::string_view section) {
  std::string parity(TablesParityBytes(section.size()), '\0');
  for (size_t at = 0; at < section.size(); at += parity.size()) {
    const std::string_view piece = section.substr(at, parity.size());
    for (size_t i = 0; i < piece.size(); ++i) XorInto(parity[i], piece[i]);
  }
  return parity;
}

std::optional<std::string> RepairTablesSection(std::string_view section,
                                               std::string_view parity,
                                               FilePosition position) {
  // Each window starts a ninth of the parity after the last, so any damage up
  // to 8/9 of the parity's length lies wholly within one of them.
  std::string change = TablesParity(section);
  if (change.size() != parity.size()) return std::nullopt;
  for (size_t i = 0; i < change.size(); ++i) XorInto(change[i], parity[i]);
  for (size_t begin = 0; begin < section.size();
       begin += std::max<size_t>(change.size() / 9, 1)) {
    std::string repaired(section);
    for (size_t at = begin;
         at < std::min(begin + change.size(), repaired.size()); ++at) {
      XorInto(repaired[at], change[at % change.size()]);
    }
    if (StripChecksum(repaired, position)) return repaired;
  }
  return std::nullopt;
}

}  // namespace coppice::format
