#include "format/segment/segment_reader.h"

#include <array>

#include "absl/memory/memory.h"
#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/status.h"
#include "format/segment/segment_properties.h"

namespace coppice::format {
namespace {

// By Section. The tables, the blocks and the index have errors of their own.
constexpr std::array<const char*, kSectionCount> kSectionProblems = {
    "",
    "",
    "damaged deleted ranges",
    "damaged trie",
    "damaged Bloom filter",
    "damaged parity of the code tables",
    "damaged key span",
    ""};

absl::Status DamageIn(const SegmentFooter& footer, Section section) {
  return DamageAt(footer.section_begin(section), kSectionProblems[section]);
}

}  // namespace

absl::StatusOr<SegmentSummary> SegmentSummary::Read(const SegmentSource& source,
                                                    FileId id,
                                                    std::string& storage) {
  COPPICE_ASSIGN_OR_RETURN(
      const std::string_view header,
      source.Read({0, std::min(source.size(), kFileHeaderBytes)}, storage));
  COPPICE_RETURN_IF_ERROR(CheckFileHeader(header, FileKind::kSegment, id));
  const Features features = UncheckedFeatures(header);
  SegmentSummary summary{.id = id, .footer = {}, .span = {}};
  COPPICE_ASSIGN_OR_RETURN(summary.footer, SegmentFooter::Read(source, id));
  COPPICE_RETURN_IF_ERROR(summary.ReadSpan(source, storage));
  if (summary.properties.features() != features ||
      summary.footer.extent(kIndexSection).empty() !=
          (summary.properties.indexed_fields == 0))
    return DamageIn(summary.footer, kSpanSection);
  return summary;
}

absl::Status SegmentSummary::ReadSpan(const SegmentSource& source,
                                      std::string& storage) {
  COPPICE_ASSIGN_OR_RETURN(const std::string_view body,
                           ReadBody(source, kSpanSection, storage));
  ByteReader in(body);
  span = ReadRange(in);
  if (!in.empty()) properties = SegmentProperties::Read(in);
  if (!in.finished() || span.empty() ||
      properties.deadlines.count > footer.puts) {
    return DamageIn(footer, kSpanSection);
  }
  return absl::OkStatus();
}

absl::StatusOr<std::string_view> SegmentSummary::ReadBody(
    const SegmentSource& source, Section section, std::string& storage) const {
  COPPICE_DCHECK(section > kBlocksSection && section < kIndexSection);
  const Extent extent = footer.extent(section);
  COPPICE_ASSIGN_OR_RETURN(const std::string_view stored,
                           source.Read(extent, storage));
  const auto body = StripChecksum(stored, {id.Salt(), extent.begin});
  if (!body) return DamageIn(footer, section);
  return *body;
}

absl::StatusOr<std::vector<KeyRange>> SegmentSummary::ReadDeletedRanges(
    const SegmentSource& source, std::string& storage) const {
  COPPICE_ASSIGN_OR_RETURN(const std::string_view body,
                           ReadBody(source, kDeletionsSection, storage));
  std::vector<KeyRange> ranges;
  for (ByteReader in(body); !in.empty();) {
    const KeyRange range = ReadRange(in);
    if (!in.ok() || range.empty() || range.Intersect(span) != range ||
        (!ranges.empty() && Below(range.from, ranges.back().to))) {
      return DamageIn(footer, kDeletionsSection);
    }
    ranges.push_back(range);
  }
  if (ranges.size() != footer.deleted_ranges) {
    return DamageIn(footer, kDeletionsSection);
  }
  return ranges;
}

absl::StatusOr<Trie> SegmentSummary::ReadTrie(const SegmentSource& source,
                                              std::string& storage,
                                              WeightSummary* weights) const {
  COPPICE_ASSIGN_OR_RETURN(const std::string_view body,
                           ReadBody(source, kTrieSection, storage));
  std::string_view rest;
  const std::optional<Trie> trie = Trie::Parse(body, &rest);
  if (!trie) return DamageIn(footer, kTrieSection);
  if (weights == nullptr) return *trie;
  ByteReader in(rest);
  if (properties.ranking)
    *weights = WeightSummary::Read(in, trie->block_count());
  if (!in.finished()) return DamageIn(footer, kTrieSection);
  return *trie;
}

absl::StatusOr<BloomFilter> SegmentSummary::ReadFilter(
    const SegmentSource& source, std::string& storage) const {
  COPPICE_ASSIGN_OR_RETURN(const std::string_view body,
                           ReadBody(source, kFilterSection, storage));
  const std::optional<BloomFilter> filter = BloomFilter::Parse(body);
  if (!filter) return DamageIn(footer, kFilterSection);
  return *filter;
}

absl::StatusOr<SubstringIndexReader> SegmentSummary::ReadSubstringIndex(
    const SegmentSource& source, uint32_t block_count) const {
  return SubstringIndexReader::Open(source, footer.extent(kIndexSection),
                                    id.Salt(), block_count, properties);
}

absl::StatusOr<std::unique_ptr<SegmentReader>> SegmentReader::Open(
    const SegmentSource& source, const SegmentSummary& summary) {
  const SegmentFooter& footer = summary.footer;
  auto reader = absl::WrapUnique(new SegmentReader());
  reader->salt_ = summary.id.Salt();
  reader->blocks_end_ = footer.section_ends[kBlocksSection];
  reader->summary_ = summary;
  // The disk can fetch the index while the tables are being read.
  source.Prefetch({reader->blocks_end_, footer.section_ends[kTrieSection]});
  COPPICE_ASSIGN_OR_RETURN(
      const std::string_view tables,
      source.Read(footer.extent(kTablesSection), reader->tables_storage_));
  COPPICE_ASSIGN_OR_RETURN(
      TablesSection section,
      ReadTablesSection(tables, summary.id, reader->tables_));
  section.properties.deadlines = summary.properties.deadlines;
  if (section.properties != summary.properties) {
    return DamageAt(kFileHeaderBytes, "the segment's two ends disagree");
  }
  COPPICE_ASSIGN_OR_RETURN(
      reader->deleted_ranges_,
      summary.ReadDeletedRanges(source, reader->ranges_storage_));
  COPPICE_ASSIGN_OR_RETURN(
      reader->trie_,
      summary.ReadTrie(source, reader->trie_storage_, &reader->weights_));
  return reader;
}

absl::StatusOr<uint32_t> SegmentReader::FindBlock(std::string_view key) const {
  const std::optional<uint32_t> number = trie_.FindBlock(key);
  if (!number) return MalformedTrieError();
  return *number;
}

absl::Status SegmentReader::MalformedTrieError() const {
  return DamageAt(summary_.footer.section_begin(kTrieSection),
                  "malformed trie");
}

absl::Status SegmentReader::ReadBlock(const SegmentSource& source,
                                      uint32_t number, std::string& storage,
                                      Block& block) const {
  const Extent extent = WithoutPieces(BlockExtent(number));
  COPPICE_ASSIGN_OR_RETURN(
      const std::string_view stored,
      source.Read({extent.begin, extent.end + Block::kSlackBytes}, storage));
  return ParseBlock(stored, extent.begin, block);
}

std::optional<std::string> SegmentReader::KeyOfLargeBlock(
    uint32_t number) const {
  if (!summary_.footer.indexes_large_keys ||
      BlockExtent(number).size() <= kLargeBlockBytes) {
    return std::nullopt;
  }
  if (number > 0) return trie_.Separator(number);
  // The first block has no separator, but its key starts the span, unless a
  // deleted range does.
  const std::string_view first = summary_.span.from;
  if (first.size() > kMaxKeyBytes ||
      (!deleted_ranges_.empty() && deleted_ranges_.front().from == first)) {
    return std::nullopt;
  }
  return std::string(first);
}

}  // namespace coppice::format
