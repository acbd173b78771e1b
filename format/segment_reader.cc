#include "format/segment_reader.h"

#include <optional>

#include "absl/memory/memory.h"
#include "format/checksum.h"
#include "format/errors.h"
#include "format/status_macros.h"
#include "format/tables_section.h"

namespace coppice::format {
namespace {

// Turns a section that could not be read into an error.
template <typename T>
absl::StatusOr<T> Require(std::optional<T> parsed,
                          const SegmentSummary& summary, Section section,
                          const char* problem) {
  if (!parsed) return DamageAt(summary.footer.section_begin(section), problem);
  return *std::move(parsed);
}

std::optional<KeyRange> ParseSpan(std::string_view bytes) {
  ByteReader in(bytes);
  const KeyRange span = ReadRange(in);
  if (!in.finished() || span.empty()) return std::nullopt;
  return span;
}

}  // namespace

absl::StatusOr<SegmentSummary> SegmentSummary::Parse(std::string_view file,
                                                     FileId id) {
  COPPICE_RETURN_IF_ERROR(CheckFileHeader(file, FileKind::kSegment, id));
  SegmentSummary summary{.file = file, .id = id, .footer = {}, .span = {}};
  COPPICE_ASSIGN_OR_RETURN(summary.footer, SegmentFooter::Parse(file, id));
  COPPICE_ASSIGN_OR_RETURN(
      summary.span, Require(ParseSpan(summary.Body(kSpanSection).value_or("")),
                            summary, kSpanSection, "damaged key span"));
  return summary;
}

std::string_view SegmentSummary::Bytes(Section section) const {
  const uint32_t begin = footer.section_begin(section);
  return file.substr(begin, footer.section_ends[section] - begin);
}

std::optional<std::string_view> SegmentSummary::Body(Section section) const {
  return StripChecksum(Bytes(section),
                       {id.Salt(), footer.section_begin(section)});
}

std::optional<std::vector<KeyRange>> SegmentSummary::DeletedRanges() const {
  const std::optional<std::string_view> body = Body(kDeletionsSection);
  if (!body) return std::nullopt;
  std::vector<KeyRange> ranges;
  for (ByteReader in(*body); !in.empty();) {
    const KeyRange range = ReadRange(in);
    if (!in.ok() || range.empty() || range.Intersect(span) != range ||
        (!ranges.empty() && Below(range.from, ranges.back().to))) {
      return std::nullopt;
    }
    ranges.push_back(range);
  }
  if (ranges.size() != footer.deleted_ranges) return std::nullopt;
  return ranges;
}

absl::StatusOr<std::unique_ptr<SegmentReader>> SegmentReader::Open(
    const SegmentSummary& summary) {
  auto reader = absl::WrapUnique(new SegmentReader());
  reader->file_ = summary.file;
  reader->salt_ = summary.id.Salt();
  reader->trie_offset_ = summary.footer.section_begin(kTrieSection);
  COPPICE_RETURN_IF_ERROR(ReadTablesSection(summary.Bytes(kTablesSection),
                                            summary.id, reader->tables_)
                              .status());
  COPPICE_ASSIGN_OR_RETURN(
      reader->deleted_ranges_,
      Require(summary.DeletedRanges(), summary, kDeletionsSection,
              "damaged deleted ranges"));
  COPPICE_ASSIGN_OR_RETURN(
      reader->trie_,
      Require(Trie::Parse(summary.Body(kTrieSection).value_or("")), summary,
              kTrieSection, "damaged trie"));
  COPPICE_ASSIGN_OR_RETURN(
      reader->filter_,
      Require(BloomFilter::Parse(summary.Body(kFilterSection).value_or("")),
              summary, kFilterSection, "damaged Bloom filter"));
  return reader;
}

absl::StatusOr<uint32_t> SegmentReader::FindBlock(std::string_view key) const {
  const std::optional<uint32_t> number = trie_.FindBlock(key);
  if (!number) return DamageAt(trie_offset_, "malformed trie");
  return *number;
}

absl::StatusOr<uint64_t> SegmentReader::CountPutsBelow(
    std::string_view key) const {
  if (trie_.block_count() == 0) return 0;
  COPPICE_ASSIGN_OR_RETURN(const uint32_t number, FindBlock(key));
  Block block;
  COPPICE_RETURN_IF_ERROR(LoadBlock(number, block));
  uint64_t puts = trie_.PutsBefore(number);
  for (size_t index = block.Find(key).index; index-- > 0;) {
    if (!block.is_tombstone(index)) ++puts;
  }
  return puts;
}

}  // namespace coppice::format
