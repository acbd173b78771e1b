#include "format/segment_reader.h"

#include <optional>

#include "absl/memory/memory.h"
#include "format/checksum.h"
#include "format/errors.h"
#include "format/status_macros.h"

namespace coppice::format {
namespace {

// Checks a section and hands it to `parse`, which returns an optional.
template <typename Parse>
auto ReadSection(const SegmentSummary& summary, Section section,
                 const char* problem, Parse parse)
    -> absl::StatusOr<typename decltype(parse(""))::value_type> {
  const uint32_t begin = summary.footer.section_begin(section);
  const auto body = StripChecksum(
      summary.file.substr(begin, summary.footer.section_ends[section] - begin),
      {summary.id.Salt(), begin});
  auto parsed = body ? parse(*body) : std::nullopt;
  if (!parsed) return DamageAt(begin, problem);
  return *std::move(parsed);
}

std::optional<KeyRange> ParseSpan(std::string_view bytes) {
  ByteReader in(bytes);
  const KeyRange span = ReadRange(in);
  if (!in.finished() || span.empty()) return std::nullopt;
  return span;
}

std::optional<std::vector<KeyRange>> ParseDeletions(
    std::string_view bytes, const SegmentSummary& summary) {
  std::vector<KeyRange> ranges;
  for (ByteReader in(bytes); !in.empty();) {
    const KeyRange range = ReadRange(in);
    if (!in.ok() || range.empty() || range.Intersect(summary.span) != range ||
        (!ranges.empty() && Below(range.from, ranges.back().to))) {
      return std::nullopt;
    }
    ranges.push_back(range);
  }
  if (ranges.size() != summary.footer.deleted_ranges) return std::nullopt;
  return ranges;
}

}  // namespace

absl::StatusOr<SegmentSummary> SegmentSummary::Parse(std::string_view file,
                                                     FileId id) {
  COPPICE_RETURN_IF_ERROR(CheckFileHeader(file, FileKind::kSegment, id));
  SegmentSummary summary{.file = file, .id = id, .footer = {}, .span = {}};
  COPPICE_ASSIGN_OR_RETURN(summary.footer, SegmentFooter::Parse(file, id));
  COPPICE_ASSIGN_OR_RETURN(
      summary.span,
      ReadSection(summary, kSpanSection, "damaged key span", ParseSpan));
  return summary;
}

absl::StatusOr<uint64_t> ReadCodeTables(std::string_view file, FileId id,
                                        CodeTables& tables) {
  ByteReader in(file);
  in.Bytes(kFileHeaderBytes);
  const std::string_view body = in.String();
  in.Bytes(kChecksumBytes);
  const size_t end = file.size() - in.rest().size();
  if (!in.ok() ||
      !StripChecksum(file.substr(kFileHeaderBytes, end - kFileHeaderBytes),
                     {id.Salt(), kFileHeaderBytes}) ||
      !tables.Parse(body)) {
    return DamageAt(kFileHeaderBytes, "damaged code tables");
  }
  return end;
}

absl::StatusOr<std::unique_ptr<SegmentReader>> SegmentReader::Open(
    const SegmentSummary& summary) {
  auto reader = absl::WrapUnique(new SegmentReader());
  reader->file_ = summary.file;
  reader->salt_ = summary.id.Salt();
  reader->trie_offset_ = summary.footer.section_begin(kTrieSection);
  COPPICE_RETURN_IF_ERROR(
      ReadCodeTables(summary.file, summary.id, reader->tables_).status());
  COPPICE_ASSIGN_OR_RETURN(
      reader->deleted_ranges_,
      ReadSection(summary, kDeletionsSection, "damaged deleted ranges",
                  [&summary](std::string_view bytes) {
                    return ParseDeletions(bytes, summary);
                  }));
  COPPICE_ASSIGN_OR_RETURN(
      reader->trie_,
      ReadSection(summary, kTrieSection, "damaged trie", Trie::Parse));
  COPPICE_ASSIGN_OR_RETURN(
      reader->filter_, ReadSection(summary, kFilterSection,
                                   "damaged Bloom filter", BloomFilter::Parse));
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
