#include "format/segment/segment_reader.h"

#include <optional>
#include <string>

#include "absl/memory/memory.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/status.h"
#include "format/segment/segment_layout.h"

namespace coppice::format {
namespace {

// Turns a section that could not be read into an error.
template <typename T>
absl::StatusOr<T> ValueOrDamage(std::optional<T> parsed,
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

class Verifier {
 public:
  Verifier(const SegmentSummary& summary, const SegmentReader& reader)
      : summary_(summary), footer_(summary.footer), reader_(reader) {}

  absl::Status Verify() {
    const Trie& trie = reader_.trie();
    uint64_t offset = footer_.section_begin(kBlocksSection);
    for (uint32_t number = 0;; ++number) {
      if (trie.BlockOffset(number) != offset ||
          trie.PutsBefore(number) != puts_) {
        return DamageIn(kTrieSection, "the trie disagrees with the blocks");
      }
      if (number == trie.block_count()) break;
      COPPICE_RETURN_IF_ERROR(reader_.ReadBlock(number, block_));
      for (size_t index = 0; index < block_.size(); ++index) {
        COPPICE_RETURN_IF_ERROR(VerifyEntry(number, index));
      }
      offset += block_.stored_bytes();
    }
    if (offset != footer_.section_ends[kBlocksSection] ||
        puts_ != footer_.puts || tombstones_ != footer_.tombstones ||
        raw_bytes_ != footer_.raw_bytes) {
      return DamageAt(footer_.offset(), "the footer disagrees with the blocks");
    }
    if (summary_.Body(kParitySection) !=
        TablesParity(summary_.Bytes(kTablesSection))) {
      return DamageIn(kParitySection, "damaged parity of the code tables");
    }
    return absl::OkStatus();
  }

 private:
  absl::Status VerifyEntry(uint32_t number, size_t index) {
    block_.AdvanceKey(index, key_);
    const std::string_view key = key_.view();
    if (previous_ && (key <= *previous_ ||
                      (index > 0 && block_.shared(index) !=
                                        CommonPrefixSize(*previous_, key)))) {
      return DamageAt(block_.offset(), "keys out of order in the block");
    }
    previous_ = key;
    if (!summary_.span.Contains(key)) {
      return DamageIn(kSpanSection, "a key lies outside the span");
    }
    if (!reader_.filter().MayContain(Hash(key))) {
      return DamageIn(kFilterSection, "the Bloom filter lacks a key");
    }
    if (reader_.trie().FindBlock(key) != number) {
      return DamageIn(kTrieSection, "the trie leads a key to the wrong block");
    }
    raw_bytes_ += key.size();
    if (block_.is_tombstone(index)) {
      ++tombstones_;
      return absl::OkStatus();
    }
    const auto value = block_.Value(index, key, value_);
    if (!value) return block_.MalformedValueError();
    raw_bytes_ += value->size();
    ++puts_;
    return absl::OkStatus();
  }

  absl::Status DamageIn(Section section, const char* problem) const {
    return DamageAt(footer_.section_begin(section), problem);
  }

  const SegmentSummary& summary_;
  const SegmentFooter& footer_;
  const SegmentReader& reader_;
  Block block_;
  ByteBuffer key_;
  ByteBuffer value_;
  std::optional<std::string> previous_;
  uint64_t puts_ = 0;
  uint64_t tombstones_ = 0;
  uint64_t raw_bytes_ = 0;
};

}  // namespace

absl::StatusOr<SegmentSummary> SegmentSummary::Parse(std::string_view file,
                                                     FileId id) {
  COPPICE_RETURN_IF_ERROR(CheckFileHeader(file, FileKind::kSegment, id));
  SegmentSummary summary{.file = file, .id = id, .footer = {}, .span = {}};
  COPPICE_ASSIGN_OR_RETURN(summary.footer, SegmentFooter::Parse(file, id));
  COPPICE_ASSIGN_OR_RETURN(
      summary.span,
      ValueOrDamage(ParseSpan(summary.Body(kSpanSection).value_or("")), summary,
                    kSpanSection, "damaged key span"));
  return summary;
}

std::string_view SegmentSummary::Bytes(Section section) const {
  COPPICE_DCHECK(section < kSectionCount);
  const uint32_t begin = footer.section_begin(section);
  return file.substr(begin, footer.section_ends[section] - begin);
}

std::optional<std::string_view> SegmentSummary::Body(Section section) const {
  COPPICE_DCHECK(section != kBlocksSection);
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
      ValueOrDamage(summary.DeletedRanges(), summary, kDeletionsSection,
                    "damaged deleted ranges"));
  COPPICE_ASSIGN_OR_RETURN(
      reader->trie_,
      ValueOrDamage(Trie::Parse(summary.Body(kTrieSection).value_or("")),
                    summary, kTrieSection, "damaged trie"));
  COPPICE_ASSIGN_OR_RETURN(
      reader->filter_,
      ValueOrDamage(
          BloomFilter::Parse(summary.Body(kFilterSection).value_or("")),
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
  COPPICE_RETURN_IF_ERROR(ReadBlock(number, block));
  uint64_t puts = trie_.PutsBefore(number);
  for (size_t index = block.Find(key).index; index-- > 0;) {
    if (!block.is_tombstone(index)) ++puts;
  }
  return puts;
}

absl::Status VerifySegment(const SegmentSummary& summary) {
  COPPICE_ASSIGN_OR_RETURN(const auto reader, SegmentReader::Open(summary));
  return Verifier(summary, *reader).Verify();
}

}  // namespace coppice::format
