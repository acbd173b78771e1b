// VerifySegment(), which segment_reader.h declares.

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/deadline.h"
#include "format/base/status.h"
#include "format/base/utf8.h"
#include "format/base/weight.h"
#include "format/segment/block_trigrams.h"
#include "format/segment/segment_properties.h"
#include "format/segment/segment_reader.h"
#include "format/segment/substring_index.h"
#include "format/segment/word_index.h"
#include "format/segment/word_index_builder.h"

namespace coppice::format {
namespace {

// Checks that one field's rows have the trigrams of each block in turn.
class IndexedFieldVerifier {
 public:
  IndexedFieldVerifier(const SegmentSource& source,
                       const SubstringIndexReader& index, Field field,
                       bool ranking)
      : source_(source),
        index_(index),
        unread_(index.stripes(field)),
        block_(field, ranking) {}

  void Add(std::string_view key, size_t shared, std::string_view value) {
    block_.Add(key, shared, value);
  }

  absl::Status EndBlock(uint32_t number) {
    if (number == stripe_.end_block())
      COPPICE_RETURN_IF_ERROR(ReadNextStripe());
    const uint32_t bit = number - stripe_.first_block;
    const size_t row_bytes = stripe_.row_bytes();
    unsigned all_set = 1;
    for (const Trigram trigram : block_.trigrams())
      all_set &= Byte(rows_[stripe_.RowOf(trigram) * row_bytes + bit / 8]) >>
                 (bit % 8);
    block_.Clear();
    return all_set != 0 ? absl::OkStatus()
                        : DamageAt(stripe_.offset,
                                   "the substring index lacks a trigram");
  }

 private:
  absl::Status ReadNextStripe() {
    stripe_ = unread_.front();
    unread_ = unread_.subspan(1);
    source_.Prefetch({stripe_.offset, stripe_.offset + stripe_.size_bytes()});
    rows_.clear();
    std::string storage;
    for (size_t page = 0; page < stripe_.page_count(); ++page) {
      COPPICE_ASSIGN_OR_RETURN(
          const std::string_view rows,
          index_.ReadPage(source_, stripe_, page, storage));
      rows_.append(rows);
    }
    return absl::OkStatus();
  }

  const SegmentSource& source_;
  const SubstringIndexReader& index_;
  std::span<const Stripe> unread_;
  Stripe stripe_;
  std::string rows_;
  BlockTrigrams block_;
};

class Verifier {
 public:
  Verifier(const SegmentSource& source, const SegmentSummary& summary,
           const SegmentReader& reader, const BloomFilter& filter)
      : source_(source),
        summary_(summary),
        footer_(summary.footer),
        reader_(reader),
        filter_(filter),
        long_values_(source, summary.id.Salt()) {}

  absl::Status Verify() {
    const Trie& trie = reader_.trie();
    if (summary_.properties.indexed_fields != 0) {
      COPPICE_ASSIGN_OR_RETURN(
          index_, summary_.ReadSubstringIndex(source_, trie.block_count()));
    }
    for (const Field field : kFields) {
      if (!index_.stripes(field).empty())
        indexed_.emplace_back(source_, index_, field,
                              summary_.properties.ranking);
    }
    COPPICE_ASSIGN_OR_RETURN(
        words_,
        WordIndex::Open(source_, summary_.id, index_, trie.block_count()));
    // Under another Unicode, words start in other places.
    if (words_ != nullptr && words_->unicode_version() != UnicodeVersion())
      words_.reset();
    uint64_t offset = footer_.section_begin(kBlocksSection);
    for (uint32_t number = 0;; ++number) {
      if (trie.BlockOffset(number) != offset ||
          trie.PutsBefore(number) != puts_) {
        return ProblemIn(kTrieSection, "the trie disagrees with the blocks");
      }
      if (number == trie.block_count()) break;
      COPPICE_RETURN_IF_ERROR(VerifyBlock(number, offset));
      offset = block_.long_value() ? reader_.BlockExtent(number).end
                                   : offset + block_.stored_bytes();
    }
    if (offset != footer_.section_ends[kBlocksSection] ||
        puts_ != footer_.puts || tombstones_ != footer_.tombstones ||
        raw_bytes_ != footer_.raw_bytes ||
        deadlines_ != summary_.properties.deadlines) {
      return DamageAt(footer_.offset(), "the footer disagrees with the blocks");
    }
    if (words_ != nullptr) COPPICE_RETURN_IF_ERROR(VerifyTerms());
    return VerifyParity();
  }

  Extent terms_extent() const { return index_.terms_extent(); }

 private:
  absl::Status VerifyBlock(uint32_t number, uint64_t offset) {
    if (offset > footer_.section_ends[kBlocksSection]) {
      return ProblemIn(kTrieSection, "the trie disagrees with the blocks");
    }
    const Extent extent = reader_.WithoutPieces(
        {offset, std::max(offset, reader_.BlockExtent(number).end)});
    COPPICE_ASSIGN_OR_RETURN(const std::string_view stored, BytesFrom(extent));
    COPPICE_RETURN_IF_ERROR(reader_.ParseBlock(stored, extent.begin, block_));
    for (size_t index = 0; index < block_.size(); ++index) {
      COPPICE_RETURN_IF_ERROR(VerifyEntry(number, index));
    }
    for (IndexedFieldVerifier& field : indexed_)
      COPPICE_RETURN_IF_ERROR(field.EndBlock(number));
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
      for (IndexedFieldVerifier& field : indexed_)
        field.Add(key, block_.shared(index), "");
      ++tombstones_;
      return VerifyWeight(number, index, Weight::kNone);
    }
    COPPICE_RETURN_IF_ERROR(block_.long_value() ? VerifyLongValue(number)
                                                : VerifyValue(number, index));
    ++puts_;
    deadlines_.Add(block_.deadlines().Get(index));
    return absl::OkStatus();
  }

  absl::Status VerifyWeight(uint32_t number, size_t index, double bound) {
    if (words_ != nullptr)
      expected_words_.Add(key_.view(), block_.shared(index), number, bound);
    if (bound <= reader_.weights().BoundOfBlock(number))
      return absl::OkStatus();
    return ProblemIn(kTrieSection, "a value is heavier than its block's grade");
  }

  absl::Status VerifyTerms() {
    if (expected_words_.has_given_up())
      return ProblemIn(kIndexSection, "the index is of too many words");
    absl::Status status;
    uint32_t next_block = 0;
    size_t next_entry = block_.size();
    const auto is_next = [&](auto term, auto postings, double bound) {
      if (next_entry == block_.size()) {
        if (next_block == words_->trie().block_count()) return false;
        status = words_->ReadBlock(source_, next_block++, storage_, block_);
        if (!status.ok()) return false;
        next_entry = 0;
      }
      const size_t index = next_entry++;
      block_.AdvanceKey(index, key_);
      return key_.view() == term && !block_.is_tombstone(index) &&
             block_.Value(index, term, value_) == postings &&
             bound <= words_->weights().BoundOfBlock(next_block - 1);
    };
    bool agrees = true;
    expected_words_.ForEachTerm(
        words_->term_characters(), words_->weights().scale(),
        [&](auto... term) { agrees = agrees && is_next(term...); });
    if (!status.ok() || (agrees && next_entry == block_.size() &&
                         next_block == words_->trie().block_count()))
      return status;
    return ProblemIn(kIndexSection, "the index disagrees with the keys' words");
  }

  absl::Status VerifyValue(uint32_t number, size_t index) {
    const auto value = block_.Value(index, key_.view(), value_);
    if (!value) return block_.MalformedValueError();
    for (IndexedFieldVerifier& field : indexed_)
      field.Add(key_.view(), block_.shared(index), *value);
    raw_bytes_ += value->size();
    return VerifyWeight(number, index, Weight::BoundOf(*value));
  }

  absl::Status VerifyLongValue(uint32_t number) {
    if (!summary_.properties.long_values) return block_.MalformedValueError();
    LongValue value(long_values_, block_, reader_.BlockExtent(number).end,
                    window_bytes_.substr(block_.offset() - window_.begin));
    COPPICE_RETURN_IF_ERROR(value.VerifyRedundancy());
    // Only an index needs all of it at once.
    const uint64_t step =
        Covers(summary_.properties.indexed_fields, kValueField) ? value.size()
                                                                : kMiB;
    double bound = Weight::kNone;
    for (uint64_t at = 0; at < value.size(); at += step) {
      COPPICE_RETURN_IF_ERROR(value.Read(at, step, long_value_));
      if (at == 0) bound = Weight::BoundOf(long_value_);
    }
    for (IndexedFieldVerifier& field : indexed_)
      field.Add(key_.view(), 0, long_value_);
    raw_bytes_ += value.size();
    return VerifyWeight(number, 0, bound);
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
  const UnsharedLongValueFile long_values_;
  SubstringIndexReader index_;
  std::vector<IndexedFieldVerifier> indexed_;
  std::unique_ptr<const WordIndex> words_;
  WordIndexBuilder expected_words_;
  Extent window_;
  std::string_view window_bytes_;
  std::string storage_;
  Block block_;
  ByteBuffer key_;
  ByteBuffer value_;
  std::string long_value_;
  std::optional<std::string> previous_;
  uint64_t puts_ = 0;
  uint64_t tombstones_ = 0;
  uint64_t raw_bytes_ = 0;
  DeadlineSummary deadlines_;
};

// Returns where the segment of its terms is, which this leaves out.
absl::StatusOr<Extent> VerifyOwnParts(const SegmentSource& source, FileId id) {
  std::string span_storage;
  COPPICE_ASSIGN_OR_RETURN(const SegmentSummary summary,
                           SegmentSummary::Read(source, id, span_storage));
  COPPICE_ASSIGN_OR_RETURN(const auto reader,
                           SegmentReader::Open(source, summary));
  std::string filter_storage;
  COPPICE_ASSIGN_OR_RETURN(const BloomFilter filter,
                           summary.ReadFilter(source, filter_storage));
  Verifier verifier(source, summary, *reader, filter);
  COPPICE_RETURN_IF_ERROR(verifier.Verify());
  return verifier.terms_extent();
}

}  // namespace

absl::Status VerifySegment(const SegmentSource& source, FileId id) {
  COPPICE_ASSIGN_OR_RETURN(const Extent extent, VerifyOwnParts(source, id));
  if (extent.empty()) return absl::OkStatus();
  const SegmentWithin terms(source, extent);
  return terms.Blame(VerifyOwnParts(terms, TermsIdOf(id)).status());
}

}  // namespace coppice::format
