#include "format/segment/segment_builder.h"

#include <algorithm>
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
#include "format/segment/bloom_filter.h"
#include "format/segment/segment_layout.h"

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

}  // namespace

SegmentBuilder::SegmentBuilder(const SegmentOptions& options,
                               std::span<const PendingBlock> sample)
    : options_(options),
      salt_(options.id.Salt()),
      encoder_(sample, options.codecs, options.training, options.deadline_base),
      properties_{.keyspace = options.keyspace,
                  .deadline_base = options.deadline_base,
                  .indexed_fields = options.indexed_fields,
                  .packed_lzw = encoder_.uses_packed_lzw()} {
  for (const Field field : kFields) {
    if (Covers(options.indexed_fields, field)) indexed_.emplace_back(field);
  }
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
      [this](const PendingBlock& block, std::string_view encoded) {
        const size_t begin = output_.size();
        output_.append(encoded);
        SealBlock(block, begin);
      });
}

bool SegmentBuilder::Add(std::string_view key, MaybeValue value,
                         UnixMillis deadline) {
  COPPICE_DCHECK(!finished());
  const size_t value_bytes = value ? value->size() : 0;
  const size_t shared = CommonPrefixSize(block_.last_key(), key);
  if (first_key_ && !IsAbove(key, block_.last_key(), shared)) return false;
  if (deadline < properties_.deadline_base) return false;
  if (!first_key_) first_key_ = key;
  if (block_.ShouldEndBefore(shared, value_bytes)) EndBlock();
  block_.Add(key, shared, value, deadline);
  properties_.deadlines.Add(deadline);
  if (options_.bloom_bits_per_key > 0) key_hashes_.push_back(Hash(key));

  footer_.raw_bytes += key.size() + value_bytes;
  return true;
}

void SegmentBuilder::AddDeletedRange(const KeyRange& range) {
  COPPICE_DCHECK(!finished() && !range.empty());
  AppendRange(deletions_, range);
  ++footer_.deleted_ranges;
}

absl::Status SegmentBuilder::Finish(absl::FunctionRef<absl::Status()> drain) {
  COPPICE_DCHECK(!finished() && !empty());
  const std::string key_limit = KeyAfter(block_.last_key());
  footer_.trained_on_itself = last_sampled_key_ <= block_.last_key();
  if (!block_.empty()) EndBlock();
  if (pipeline_ != nullptr) pipeline_->Drain();
  pipeline_.reset();  // The filter needs its memory.
  const uint32_t blocks_end = offset();
  footer_.section_ends[kBlocksSection] = blocks_end;
  output_.append(deletions_);
  EndSection(kDeletionsSection);
  trie_.Finish({blocks_end, footer_.puts}, output_);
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

absl::Status SegmentBuilder::AppendSubstringIndex(
    absl::FunctionRef<absl::Status()> drain) {
  std::vector<StripeBuilder::PendingStripe> stripes;
  std::string directory;
  for (StripeBuilder& field : indexed_) {
    for (StripeBuilder::PendingStripe& stripe : field.Finish()) {
      AppendVarint(directory, stripe.shape.blocks);
      AppendVarint(directory, stripe.shape.rows);
      stripes.push_back(std::move(stripe));
    }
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
  return absl::OkStatus();
}

void SegmentBuilder::DiscardOutput(size_t size_bytes) {
  COPPICE_DCHECK(size_bytes <= output_.size());
  discarded_bytes_ += size_bytes;
  discarded_raw_bytes_ = raw_bytes();
  output_.erase(0, size_bytes);
}

size_t SegmentBuilder::memory_bytes() const {
  const size_t bytes_per_key =
      sizeof(uint64_t) + static_cast<size_t>(options_.bloom_bits_per_key / 4);
  size_t index_bytes = 0;
  for (const StripeBuilder& field : indexed_)
    index_bytes += field.memory_bytes();
  index_bytes -= std::min(index_bytes, kIndexAllowanceBytes);
  return index_bytes + key_hashes_.size() * bytes_per_key +
         2 * trie_.memory_bytes() + 2 * deletions_.size();
}

void SegmentBuilder::EndBlock() {
  if (pipeline_ != nullptr) {
    if (block_.raw_bytes() <= BlockPipeline::kMaxBlockBytes)
      return pipeline_->Push(block_);
    pipeline_->Drain();
  }
  const size_t begin = output_.size();
  encoder_.Encode(block_, workspace_, output_);
  SealBlock(block_, begin);
  block_.Clear();
}

void SegmentBuilder::SealBlock(const PendingBlock& block, size_t begin) {
  const auto block_offset = static_cast<uint32_t>(discarded_bytes_ + begin);
  AppendChecksum(output_, begin, {salt_, block_offset});
  const size_t stored_bytes = output_.size() - begin;

  // A large value is alone in its block. Its whole key goes in the trie, unless
  // that would make the index as large as the data.
  const auto [key, value] = block.front();
  const bool index_key =
      value.size() > kLargeBlockBytes / 2 && key.size() < value.size();
  if (stored_bytes > kLargeBlockBytes && !index_key)
    footer_.indexes_large_keys = false;
  std::string_view separator;
  if (footer_.puts + footer_.tombstones > 0)
    separator =
        index_key ? key
                  : key.substr(0, CommonPrefixSize(last_sealed_key_, key) + 1);
  trie_.AddBlock(separator, {block_offset, footer_.puts});
  last_sealed_key_ = block.last_key();
  footer_.puts += block.puts();
  footer_.tombstones += block.size() - block.puts();

  for (StripeBuilder& field : indexed_) {
    block.ForEachEntry([&field](auto... entry) { field.Add(entry...); });
    field.EndBlock(stored_bytes);
  }
}

void SegmentBuilder::EndSection(Section section) {
  const uint32_t begin = footer_.section_begin(section);
  COPPICE_DCHECK(begin >= discarded_bytes_ && begin <= offset());
  AppendChecksum(output_, begin - discarded_bytes_, {salt_, begin});
  footer_.section_ends[section] = offset();
}

}  // namespace coppice::format
