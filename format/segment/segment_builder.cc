#include "format/segment/segment_builder.h"

#include <algorithm>
#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/deadline.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "format/base/weight.h"
#include "format/segment/bloom_filter.h"
#include "format/segment/segment_layout.h"
#include "format/segment/weight_summary.h"

namespace coppice::format {
namespace {

// This much of a substring index is not counted as memory in use. Under a small
// budget, segments would otherwise end after a few hundred kilobytes.
constexpr size_t kIndexAllowanceBytes = 3 * kMiB;

// Returns key > last, given how many leading bytes they share.
bool IsAbove(std::string_view key, std::string_view last, size_t shared) {
  return shared < key.size() &&
         (shared == last.size() || Byte(key[shared]) > Byte(last[shared]));
}

// Returns the bound of a long value's weight. A coded piece needs its table.
double BoundOf(const Piece& first, const PieceTable* table) {
  if (!first.is_coded) return Weight::BoundOf(first.bytes);
  std::array<char, Weight::kMaxBytes + PieceDecoder::kOutputSlackBytes> text;
  const auto decode = [&](size_t size) {
    return table->decoder.DecodeStart(first.bytes, text.data(), size);
  };
  std::optional<size_t> size = decode(1);
  if (size && Weight::MayStartWith({text.data(), *size}))
    size = decode(Weight::kMaxBytes);
  return size ? Weight::BoundOf({text.data(), *size}) : Weight::kUnknown;
}

}  // namespace

SegmentBuilder::SegmentBuilder(const SegmentOptions& options,
                               std::span<const PendingBlock> sample,
                               LongValueOptions long_values)
    : options_(options),
      salt_(options.id.Salt()),
      encoder_(sample, options.codecs, options.training, options.deadline_base),
      properties_{.keyspace = options.keyspace,
                  .deadline_base = options.deadline_base,
                  .indexed_fields = options.indexed_fields,
                  .packed_lzw = encoder_.uses_packed_lzw(),
                  .long_values = long_values.least_bytes <= kMaxValueBytes,
                  .ranking = options.ranking},
      piece_tables_(std::move(long_values)) {
  for (const Field field : kFields) {
    if (Covers(options.indexed_fields, field))
      indexed_.emplace_back(field, options.ranking);
  }
  if (options.ranking && Covers(options.indexed_fields, kKeyField))
    words_.emplace();
  footer_.lineage = options.lineage;
  footer_.codecs = options.codecs;
  footer_.thorough = options.thorough;
  footer_.indexes_large_keys = true;
  if (!sample.empty()) last_sampled_key_ = sample.back().last_key();
  AppendFileHeader(output_, FileKind::kSegment, options.id,
                   properties_.features());
  std::string tables;
  encoder_.AppendTables(tables);
  AppendTablesSection(output_, options.lineage, properties_, tables);
  EndSection(kTablesSection);
  tables_parity_ = TablesParity(output().substr(kFileHeaderBytes));
  if (options.training.jobs == nullptr) return;
  pipeline_ = std::make_unique<BlockPipeline>(
      encoder_, *options.training.jobs,
      [this](const PendingUnit& unit, std::string_view encoded) {
        const size_t begin = output_.size();
        output_.append(encoded);
        Seal(unit, begin);
      });
}

inline bool SegmentBuilder::Admit(std::string_view key, size_t shared,
                                  uint64_t value_bytes, UnixMillis deadline) {
  COPPICE_DCHECK(!finished());
  if (first_key_ && !IsAbove(key, last_key(), shared)) return false;
  if (deadline < properties_.deadline_base) return false;
  if (!first_key_) first_key_ = key;
  properties_.deadlines.Add(deadline);
  if (options_.bloom_bits_per_key > 0) key_hashes_.push_back(Hash(key));
  footer_.raw_bytes += key.size() + value_bytes;
  return true;
}

inline void SegmentBuilder::NoteForRanking(std::string_view key, size_t shared,
                                           double bound) {
  if (pending_.block.empty()) block_bounds_.push_back(bound);
  block_bounds_.back() = std::max(block_bounds_.back(), bound);
  if (words_) words_->Add(key, shared, block_count() - 1, bound);
}

bool SegmentBuilder::Add(std::string_view key, MaybeValue value,
                         UnixMillis deadline) {
  const size_t value_bytes = value ? value->size() : 0;
  if (IsLong(value_bytes)) [[unlikely]] {
    LongValue pieces(value.value_or(""));
    return AddLong(key, pieces, deadline, absl::OkStatus).value_or(false);
  }
  const size_t shared = CommonPrefixSize(last_key(), key);
  if (!Admit(key, shared, value_bytes, deadline)) return false;
  if (pending_.block.ShouldEndBefore(shared, value_bytes)) EncodePending();
  NoteForRanking(key, shared, Weight::BoundOf(value.value_or("")));
  pending_.block.Add(key, shared, value, deadline);
  return true;
}

absl::StatusOr<bool> SegmentBuilder::AddLong(std::string_view key,
                                             LongValue& value,
                                             UnixMillis deadline, Drain drain) {
  if (!Admit(key, CommonPrefixSize(last_key(), key), value.size(), deadline))
    return false;
  if (!pending_.block.empty()) EncodePending();
  if (Covers(options_.indexed_fields, kValueField)) {
    CatchUp();
    COPPICE_RETURN_IF_ERROR(value.Read(decoded_));
    indexed_.back().Add(key, 0, std::exchange(decoded_, {}));
  }
  COPPICE_ASSIGN_OR_RETURN(const PieceTable* coded_with, value.Table());
  PieceTableChooser::Table* table =
      coded_with != nullptr ? piece_tables_.CopyOf(*coded_with) : nullptr;
  const bool copies = table != nullptr;
  const PieceEncoder* encoder = nullptr;
  for (uint64_t number = 0; number < PieceCount(value.size()); ++number) {
    Piece piece;
    if (copies || coded_with == nullptr) {
      COPPICE_ASSIGN_OR_RETURN(piece, value.ReadPiece(number));
    } else {
      COPPICE_RETURN_IF_ERROR(
          value.Read(number * kPieceBytes, kPieceBytes, decoded_));
      piece.bytes = decoded_;
    }
    if (number == 0) {
      if (!copies) {
        // Training needs the jobs.
        if (piece_tables_.encoder() == nullptr) CatchUp();
        table = piece_tables_.OwnFor(piece.bytes, value.size());
        if (table != nullptr) encoder = piece_tables_.encoder();
      }
      NoteForRanking(key, 0, BoundOf(piece, coded_with));
      StartLong(key, value.size(), deadline, table);
    }
    pending_.piece.bytes = piece.bytes;
    pending_.piece.is_coded = piece.is_coded;
    pending_.piece.encoder = encoder;
    EncodePending();
    COPPICE_RETURN_IF_ERROR(drain());
  }
  return true;
}

void SegmentBuilder::StartLong(std::string_view key, uint64_t size,
                               UnixMillis deadline,
                               PieceTableChooser::Table* table) {
  LongValueHead head = {size};
  if (table != nullptr)
    head = {size, table->bytes.size() + kChecksumBytes, table->offset};
  last_long_key_ = key;
  pending_.block.AddLong(key, head, deadline);
  EncodePending();
  if (table == nullptr || table->offset != 0) return;
  CatchUp();
  const size_t begin = output_.size();
  table->offset = offset();
  output_.append(table->bytes);
  AppendChecksum(output_, begin, {salt_, table->offset});
  output_.append(TablesParity(output().substr(begin)));
}

void SegmentBuilder::AddDeletedRange(const KeyRange& range) {
  COPPICE_DCHECK(!finished() && !range.empty());
  AppendRange(deletions_, range);
  ++footer_.deleted_ranges;
}

// NOLINTBEGIN(misc-no-recursion): See word_index_builder.cc.
absl::Status SegmentBuilder::Finish(Drain drain) {
  COPPICE_DCHECK(!finished() && !empty());
  const std::string key_limit = KeyAfter(last_key());
  footer_.trained_on_itself = last_sampled_key_ <= last_key() &&
                              piece_tables_.IsTrainedUpTo(last_key());
  footer_.has_copied_tables = piece_tables_.has_copies();
  if (!pending_.block.empty()) EncodePending();
  CatchUp();
  pipeline_.reset();  // The filter needs its memory.
  const uint32_t blocks_end = offset();
  footer_.section_ends[kBlocksSection] = blocks_end;
  output_.append(deletions_);
  EndSection(kDeletionsSection);
  trie_.Finish({blocks_end, footer_.puts}, output_);
  if (properties_.ranking) WeightSummary::Append(block_bounds_, output_);
  EndSection(kTrieSection);
  BloomFilter::Build(key_hashes_, options_.bloom_bits_per_key, offset(),
                     output_);
  EndSection(kFilterSection);
  output_.append(tables_parity_);
  EndSection(kParitySection);

  std::optional<KeyRange> span;
  if (first_key_) span = {*first_key_, key_limit};
  Limit previous_end = "";
  for (ByteReader in(deletions_); !in.empty();) {
    const KeyRange range = ReadRange(in);
    COPPICE_DCHECK(!Below(range.from, previous_end));
    previous_end = range.to;
    span = !span ? range
                 : KeyRange{std::min(span->from, range.from),
                            MaxLimit(span->to, range.to)};
  }
  AppendRange(output_, span.value_or(KeyRange{}));
  if (properties_.features() != 0) properties_.Append(output_);
  EndSection(kSpanSection);
  if (!indexed_.empty()) COPPICE_RETURN_IF_ERROR(AppendSubstringIndex(drain));
  footer_.section_ends[kIndexSection] = offset();
  output_.append(footer_.Encode(options_.id));
  return absl::OkStatus();
}

absl::Status SegmentBuilder::AppendSubstringIndex(Drain drain) {
  std::vector<StripeBuilder::PendingStripe> stripes;
  std::string directory;
  for (StripeBuilder& field : indexed_) {
    for (StripeBuilder::PendingStripe& stripe : field.Finish()) {
      AppendVarint(directory, stripe.shape.blocks);
      AppendVarint(directory, stripe.shape.rows);
      stripes.push_back(std::move(stripe));
    }
  }
  WordIndexBuilder::Built words;
  if (words_) {
    // They may add a little under a quarter to the segment.
    words = words_->Finish(
        options_.id, options_.codecs,
        (offset() - footer_.section_begin(kBlocksSection)) * 49 / 200);
    words_.reset();
    AppendString(directory, words.head);
  }
  const size_t begin = output_.size();
  const FilePosition position = {salt_, offset()};
  AppendFixed(output_, static_cast<uint32_t>(directory.size()));
  output_.append(directory);
  AppendChecksum(output_, begin, position);
  for (StripeBuilder::PendingStripe& stripe : stripes) {
    COPPICE_RETURN_IF_ERROR(drain());
    std::exchange(stripe, {}).AppendPages({salt_, offset()}, output_);
  }
  output_.append(words.terms);
  return absl::OkStatus();
}
// NOLINTEND(misc-no-recursion)

void SegmentBuilder::DiscardOutput(size_t size_bytes) {
  COPPICE_DCHECK(size_bytes <= output_.size());
  discarded_bytes_ += size_bytes;
  discarded_raw_bytes_ = raw_bytes();
  output_.erase(0, size_bytes);
}

void SegmentBuilder::EstimateMemory() {
  const size_t bytes_per_key =
      sizeof(uint64_t) + static_cast<size_t>(options_.bloom_bits_per_key / 4);
  size_t index_bytes = words_ ? words_->memory_bytes() : 0;
  for (const StripeBuilder& field : indexed_)
    index_bytes += field.memory_bytes();
  index_bytes -= std::min(index_bytes, kIndexAllowanceBytes);
  memory_bytes_ = index_bytes + key_hashes_.size() * bytes_per_key +
                  2 * trie_.memory_bytes() + 2 * deletions_.size();
}

void SegmentBuilder::EncodePending() {
  EstimateMemory();
  if (pipeline_ != nullptr &&
      pending_.raw_bytes() <= BlockPipeline::kMaxBlockBytes)
    return pipeline_->Push(pending_);
  CatchUp();
  const size_t begin = output_.size();
  pending_.Encode(encoder_, workspace_, output_);
  Seal(pending_, begin);
  pending_.Clear();
}

void SegmentBuilder::Seal(const PendingUnit& unit, size_t begin) {
  const PendingBlock& block = unit.block;
  if (block.empty()) return SealPiece(begin);
  sealed_.offset = static_cast<uint32_t>(discarded_bytes_ + begin);
  AppendChecksum(output_, begin, {salt_, sealed_.offset});

  // A large value is alone in its block. Its whole key goes in the trie, unless
  // that would make the index as large as the data.
  const auto [key, value] = block.front();
  const uint64_t long_bytes = block.long_value_bytes();
  sealed_.has_key_in_trie =
      key.size() < long_bytes ||
      (value.size() > kLargeBlockBytes / 2 && key.size() < value.size());
  std::string_view separator;
  if (footer_.puts + footer_.tombstones > 0) {
    separator =
        sealed_.has_key_in_trie
            ? key
            : key.substr(0, CommonPrefixSize(sealed_.last_key, key) + 1);
  }
  trie_.AddBlock(separator, {sealed_.offset, footer_.puts});
  sealed_.last_key = block.last_key();
  footer_.puts += block.puts();
  footer_.tombstones += block.size() - block.puts();

  for (StripeBuilder& field : indexed_) {
    block.ForEachEntry([&](auto entry_key, size_t shared, auto entry_value) {
      field.Add(entry_key, shared, long_bytes > 0 ? "" : entry_value);
    });
  }
  sealed_.pieces = PieceCount(long_bytes);
  sealed_.sealed_pieces = 0;
  if (sealed_.pieces == 0) EndSealedBlock();
}

void SegmentBuilder::SealPiece(size_t begin) {
  const auto piece_offset = static_cast<uint32_t>(discarded_bytes_ + begin);
  AppendChecksum(output_, begin,
                 PiecePosition({salt_, piece_offset}, sealed_.sealed_pieces));
  if (sealed_.sealed_pieces > 0)
    AppendFixed(sealed_.piece_offsets, piece_offset);
  if (++sealed_.sealed_pieces < sealed_.pieces) return;
  output_.append(std::exchange(sealed_.piece_offsets, {}));
  EndSealedBlock();
}

void SegmentBuilder::EndSealedBlock() {
  const size_t stored_bytes = offset() - sealed_.offset;
  if (stored_bytes > kLargeBlockBytes && !sealed_.has_key_in_trie)
    footer_.indexes_large_keys = false;
  for (StripeBuilder& field : indexed_) field.EndBlock(stored_bytes);
}

void SegmentBuilder::EndSection(Section section) {
  const uint32_t begin = footer_.section_begin(section);
  COPPICE_DCHECK(begin >= discarded_bytes_ && begin <= offset());
  AppendChecksum(output_, begin - discarded_bytes_, {salt_, begin});
  footer_.section_ends[section] = offset();
}

}  // namespace coppice::format
