#include "format/segment/segment_salvager.h"

#include <algorithm>

#include "format/base/coding.h"
#include "format/base/deadline.h"
#include "format/base/file_header.h"
#include "format/base/status.h"
#include "format/segment/segment_layout.h"

namespace coppice::format {
namespace {

// Rules out most offsets without the cost of a checksum. In a real block the
// head column is short, and the value column is large only if there is a single
// entry.
bool MayBeBlock(std::string_view bytes) {
  constexpr uint64_t kMaxHeadsBits = 8 * kMaxBlockEntries * 12;
  constexpr uint64_t kOneHeadBits = 8 * 12;
  constexpr uint64_t kLargeBits = 8 << 17;
  if (bytes.starts_with(kLongValueMark)) bytes.remove_prefix(1);
  ByteReader in(bytes);
  if (!bytes.empty() && Byte(bytes.front()) % 4 == kDeadlinesMark) {
    constexpr uint64_t kMaxDeadlineBytes =
        8 * kMaxBlockEntries + 3 * kMaxVarintBytes;
    if (in.Bytes(in.Varint() / 4).size() > kMaxDeadlineBytes) return false;
  }
  const uint64_t heads = in.Varint() >> 2;
  const uint64_t suffixes = in.Varint() >> 2;
  const uint64_t values = in.Varint() >> 2;
  return heads > 0 && heads <= kMaxHeadsBits && suffixes <= kLargeBits &&
         (values <= kLargeBits || heads <= kOneHeadBits);
}

}  // namespace

SegmentSalvager::SegmentSalvager(std::string_view file, FileId id)
    : file_(file), id_(id), blocks_end_(file.size()) {
  if (CheckFileHeader(file, FileKind::kSegment, id).ok()) {
    header_features_ = UncheckedFeatures(file);
  }
  auto section = ReadTablesSection(
      file.substr(std::min(kFileHeaderBytes, file.size())), id, tables_);
  if (section.ok()) {
    lineage_ = section->lineage;
    properties_ = section->properties;
    blocks_begin_ += section->size_bytes;
  }
  const InMemorySegment source(file);
  const absl::StatusOr<SegmentFooter> footer = SegmentFooter::Read(source, id);
  if (!footer.ok()) {
    FindEndOfBlocks();
    return;
  }
  const SegmentSummary& summary =
      summary_.emplace(SegmentSummary{.id = id, .footer = *footer, .span = {}});
  lineage_ = footer->lineage;
  blocks_begin_ = footer->section_begin(kBlocksSection);
  blocks_end_ = footer->section_ends[kBlocksSection];
  if (section.ok()) return;
  std::string unused;
  const Extent tables = footer->extent(kTablesSection);
  repaired_tables_ =
      RepairTablesSection(
          file.substr(tables.begin, tables.size()),
          summary.ReadBody(source, kParitySection, unused).value_or(""),
          {id.Salt(), tables.begin})
          .value_or("");
  section = ReadTablesSection(repaired_tables_, id, tables_);
  if (section.ok()) {
    properties_ = section->properties;
    return;
  }
  // Without tables, raw blocks can still be read.
  tables_ = {};
  if (SegmentSummary end = summary; end.ReadSpan(source, unused).ok()) {
    properties_ = end.properties;
    tables_.deadline_base = end.properties.deadline_base;
  }
}

std::optional<std::vector<KeyRange>> SegmentSalvager::DeletedRanges() const {
  if (!summary_) return ranges_without_footer_;
  if (summary_->footer.deleted_ranges == 0) return std::vector<KeyRange>();
  std::string unused;
  auto ranges = summary_->ReadDeletedRanges(InMemorySegment(file_), unused);
  if (!ranges.ok()) return std::nullopt;
  return *std::move(ranges);
}

std::optional<KeyRange> SegmentSalvager::Span() const {
  std::optional<SegmentSummary> end = summary_;
  std::string unused;
  if (!end || !end->ReadSpan(InMemorySegment(file_), unused).ok())
    return std::nullopt;
  return end->span;
}

std::optional<BloomFilter> SegmentSalvager::Filter() const {
  if (!summary_) return std::nullopt;
  std::string unused;
  const auto filter = summary_->ReadFilter(InMemorySegment(file_), unused);
  return filter.ok() ? std::optional(*filter) : std::nullopt;
}

absl::StatusOr<std::vector<SegmentSalvager::Gap>> SegmentSalvager::ReadEntries(
    OnEntry on_entry) const {
  std::vector<Gap> gaps;
  std::optional<std::string> last_key;
  bool in_gap = false;
  uint64_t offset = blocks_begin_;
  ByteBuffer key;
  ByteBuffer scratch;
  std::string long_value;
  for (Block block; FindBlock(offset, block);) {
    in_gap = in_gap || block.offset() != offset;
    offset = ReadToEnd(block, long_value);
    for (size_t index = 0; index < block.size(); ++index) {
      block.AdvanceKey(index, key);
      MaybeValue value;
      if (!block.is_tombstone(index)) {
        value = long_value.empty() ? block.Value(index, key.view(), scratch)
                                   : long_value;
        if (!value) {
          in_gap = true;
          continue;
        }
      }
      if (in_gap) gaps.push_back({last_key, std::string(key.view())});
      in_gap = false;
      last_key = key.view();
      COPPICE_RETURN_IF_ERROR(
          on_entry(block, key.view(), value,
                   value ? block.deadlines().Get(index) : kNever));
    }
  }
  if (in_gap || offset != blocks_end_ ||
      (!summary_ && !ranges_without_footer_)) {
    gaps.push_back({last_key, std::nullopt});
  }
  return gaps;
}

void SegmentSalvager::FindEndOfBlocks() {
  uint64_t end = blocks_begin_;
  std::string unused;
  for (Block block; FindBlock(end, block);) end = ReadToEnd(block, unused);

  // The section ends where its checksum holds.
  const std::string_view rest = file_.substr(std::min(end, file_.size()));
  std::vector<KeyRange> ranges;
  for (ByteReader in(rest); in.rest().size() >= kChecksumBytes;) {
    const size_t size = rest.size() - in.rest().size() + kChecksumBytes;
    if (StripChecksum(rest.substr(0, size), {id_.Salt(), end})) {
      ranges_without_footer_ = std::move(ranges);
      blocks_end_ = end;
      return;
    }
    const KeyRange range = ReadRange(in);
    if (!in.ok() || range.empty() ||
        (!ranges.empty() && Below(range.from, ranges.back().to))) {
      return;
    }
    ranges.push_back(range);
  }
}

uint64_t SegmentSalvager::ReadToEnd(const Block& block,
                                    std::string& value) const {
  if (block.long_value() && file_.size() > Block::kSlackBytes) {
    LongValue pieces(long_values_, block,
                     std::min(blocks_end_, file_.size() - Block::kSlackBytes));
    if (pieces.Read(value).ok()) return pieces.stored_end();
  }
  value.clear();
  return block.offset() + block.stored_bytes();
}

bool SegmentSalvager::FindBlock(uint64_t offset, Block& block) const {
  const uint64_t salt = id_.Salt();
  for (uint64_t at = offset; at < blocks_end_; ++at) {
    if ((at == offset || MayBeBlock(file_.substr(at))) &&
        block.Parse(tables_, file_.substr(at), {salt, at}).ok()) {
      return true;
    }
  }
  return false;
}

}  // namespace coppice::format
