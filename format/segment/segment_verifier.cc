// VerifySegment(), which segment_reader.h declares.

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/deadline.h"
#include "format/base/status.h"
#include "format/segment/segment_properties.h"
#include "format/segment/segment_reader.h"

namespace coppice::format {
namespace {

class Verifier {
 public:
  Verifier(const SegmentSource& source, const SegmentSummary& summary,
           const SegmentReader& reader, const BloomFilter& filter)
      : source_(source),
        summary_(summary),
        footer_(summary.footer),
        reader_(reader),
        filter_(filter) {}

  absl::Status Verify() {
    const Trie& trie = reader_.trie();
    uint64_t offset = footer_.section_begin(kBlocksSection);
    for (uint32_t number = 0;; ++number) {
      if (trie.BlockOffset(number) != offset ||
          trie.PutsBefore(number) != puts_) {
        return ProblemIn(kTrieSection, "the trie disagrees with the blocks");
      }
      if (number == trie.block_count()) break;
      COPPICE_RETURN_IF_ERROR(VerifyBlock(number, offset));
      offset += block_.stored_bytes();
    }
    if (offset != footer_.section_ends[kBlocksSection] ||
        puts_ != footer_.puts || tombstones_ != footer_.tombstones ||
        raw_bytes_ != footer_.raw_bytes ||
        deadlines_ != summary_.properties.deadlines) {
      return DamageAt(footer_.offset(), "the footer disagrees with the blocks");
    }
    return VerifyParity();
  }

 private:
  absl::Status VerifyBlock(uint32_t number, uint64_t offset) {
    if (offset > footer_.section_ends[kBlocksSection]) {
      return ProblemIn(kTrieSection, "the trie disagrees with the blocks");
    }
    const Extent extent = {offset,
                           std::max(offset, reader_.BlockExtent(number).end)};
    COPPICE_ASSIGN_OR_RETURN(const std::string_view stored, BytesFrom(extent));
    COPPICE_RETURN_IF_ERROR(reader_.ParseBlock(stored, extent.begin, block_));
    for (size_t index = 0; index < block_.size(); ++index) {
      COPPICE_RETURN_IF_ERROR(VerifyEntry(number, index));
    }
    const std::optional<std::string> key = reader_.KeyOfLargeBlock(number);
    if (key && (block_.size() != 1 || block_.is_tombstone(0) ||
                block_.suffix(0) != *key)) {
      return ProblemIn(kTrieSection, "the index has a wrong key for a block");
    }
    return absl::OkStatus();
  }

  // Returns the bytes from the start of a block on, through a large window.
  absl::StatusOr<std::string_view> BytesFrom(Extent block) {
    constexpr uint64_t kWindowBytes = kMiB;
    block.end += Block::kSlackBytes;
    if (!window_.Contains(block)) {
      window_ = {block.begin, std::clamp(block.begin + kWindowBytes, block.end,
                                         source_.size())};
      COPPICE_ASSIGN_OR_RETURN(window_bytes_, source_.Read(window_, storage_));
      source_.Prefetch({window_.end, std::min(window_.end + 2 * kWindowBytes,
                                              source_.size())});
    }
    return window_bytes_.substr(block.begin - window_.begin);
  }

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
      return ProblemIn(kSpanSection, "a key lies outside the span");
    }
    if (!filter_.MayContain(Hash(key))) {
      return ProblemIn(kFilterSection, "the Bloom filter lacks a key");
    }
    if (reader_.trie().FindBlock(key) != number) {
      return ProblemIn(kTrieSection, "the trie leads a key to the wrong block");
    }
    raw_bytes_ += key.size();
    if (block_.is_tombstone(index)) {
      if (block_.deadlines().Get(index) != kNever) {
        return DamageAt(block_.offset(),
                        "a tombstone has a deadline in the block");
      }
      ++tombstones_;
      return absl::OkStatus();
    }
    const auto value = block_.Value(index, key, value_);
    if (!value) return block_.MalformedValueError();
    raw_bytes_ += value->size();
    ++puts_;
    deadlines_.Add(block_.deadlines().Get(index));
    return absl::OkStatus();
  }

  absl::Status VerifyParity() {
    COPPICE_ASSIGN_OR_RETURN(
        const std::string_view tables,
        source_.Read(footer_.extent(kTablesSection), storage_));
    const std::string expected = TablesParity(tables);
    COPPICE_ASSIGN_OR_RETURN(
        const std::string_view parity,
        summary_.ReadBody(source_, kParitySection, storage_));
    if (parity == expected) return absl::OkStatus();
    return ProblemIn(kParitySection, "damaged parity of the code tables");
  }

  absl::Status ProblemIn(Section section, const char* problem) const {
    return DamageAt(footer_.section_begin(section), problem);
  }

  const SegmentSource& source_;
  const SegmentSummary& summary_;
  const SegmentFooter& footer_;
  const SegmentReader& reader_;
  const BloomFilter& filter_;
  Extent window_;
  std::string_view window_bytes_;
  std::string storage_;
  Block block_;
  ByteBuffer key_;
  ByteBuffer value_;
  std::optional<std::string> previous_;
  uint64_t puts_ = 0;
  uint64_t tombstones_ = 0;
  uint64_t raw_bytes_ = 0;
  DeadlineSummary deadlines_;
};

}  // namespace

absl::Status VerifySegment(const SegmentSource& source, FileId id) {
  std::string span_storage;
  COPPICE_ASSIGN_OR_RETURN(const SegmentSummary summary,
                           SegmentSummary::Read(source, id, span_storage));
  COPPICE_ASSIGN_OR_RETURN(const auto reader,
                           SegmentReader::Open(source, summary));
  std::string filter_storage;
  COPPICE_ASSIGN_OR_RETURN(const BloomFilter filter,
                           summary.ReadFilter(source, filter_storage));
  return Verifier(source, summary, *reader, filter).Verify();
}

}  // namespace coppice::format
