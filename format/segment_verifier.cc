#include "format/segment_verifier.h"

#include <optional>
#include <string>

#include "format/errors.h"
#include "format/status_macros.h"
#include "format/tables_section.h"

namespace coppice::format {
namespace {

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
        return Disagrees(kTrieSection, "the trie disagrees with the blocks");
      }
      if (number == trie.block_count()) break;
      COPPICE_RETURN_IF_ERROR(reader_.LoadBlock(number, block_));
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
      return Disagrees(kParitySection, "damaged parity of the code tables");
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
      return Disagrees(kSpanSection, "a key lies outside the span");
    }
    if (!reader_.filter().MayContain(Hash(key))) {
      return Disagrees(kFilterSection, "the Bloom filter lacks a key");
    }
    if (reader_.trie().FindBlock(key) != number) {
      return Disagrees(kTrieSection, "the trie leads a key to the wrong block");
    }
    raw_bytes_ += key.size();
    if (block_.is_tombstone(index)) {
      ++tombstones_;
      return absl::OkStatus();
    }
    const auto value = block_.Value(index, key, value_);
    if (!value) return block_.ValueDamage();
    raw_bytes_ += value->size();
    ++puts_;
    return absl::OkStatus();
  }

  absl::Status Disagrees(Section section, const char* problem) const {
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

absl::Status VerifySegment(const SegmentSummary& summary) {
  COPPICE_ASSIGN_OR_RETURN(const auto reader, SegmentReader::Open(summary));
  return Verifier(summary, *reader).Verify();
}

}  // namespace coppice::format
