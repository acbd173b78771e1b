#include "engine/builder/sampler.h"

#include <algorithm>
#include <bit>
#include <optional>
#include <string>

#include "engine/builder/long_value_sampler.h"
#include "format/base/coding.h"
#include "format/base/key_range.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

using format::kKiB;
using format::kMiB;

// Reads one block's worth of puts, below `limit`, without their long values.
// Tombstones are left out, since the tables would keep their keys after they
// were dropped.
format::PendingBlock ReadBlock(InternalIterator& entries, format::Limit limit,
                               uint64_t long_value_bytes) {
  format::PendingBlock block;
  for (size_t passed = 0;
       entries.valid() && format::Below(entries.key(), limit) &&
       passed < 4 * format::kMaxBlockEntries;
       entries.Advance(), ++passed) {
    if (entries.is_tombstone()) continue;
    const bool is_long = entries.ValueSize() >= long_value_bytes;
    if (!entries.valid()) break;
    const std::string_view value = is_long ? "" : entries.Value();
    const size_t shared =
        format::CommonPrefixSize(block.last_key(), entries.key());
    if (block.ShouldEndBefore(shared, value.size())) break;
    block.Add(entries.key(), shared, value);
  }
  return block;
}

uint64_t SampleBytesFor(uint64_t segment_bytes, bool thorough,
                        const format::KeyspaceName& keyspace) {
  const uint64_t bytes =
      thorough ? std::clamp(segment_bytes / 6, 256 * kKiB, 3 * kMiB)
               : std::clamp(segment_bytes / 32, 64 * kKiB, 256 * kKiB);
  // Training makes several passes, so sampling all of a small segment costs
  // more than writing it. That is nothing for one segment, but a flush may
  // write a thousand keyspaces. An eighth makes them about 2% larger.
  return keyspace.is_default()
             ? bytes
             : std::min(bytes, std::max(segment_bytes / 8, 8 * kKiB));
}

SegmentShare ShareOfNextSegment(const SortedInput& input,
                                const Settings& settings,
                                uint64_t max_raw_bytes) {
  const SortedInput::Size size = input.size();
  const uint64_t bytes = std::min(
      {size.raw_bytes + 1, SegmentCapacity(size, settings), max_raw_bytes});
  // Where the segment will end is only estimated, and the sample should not
  // reach into the next one.
  return {bytes, bytes > size.raw_bytes
                     ? 1
                     : 0.875 * static_cast<double>(bytes) /
                           static_cast<double>(size.raw_bytes + 1)};
}

}  // namespace

format::CodecSet CodecsFor(Compression compression, Effort effort) {
  const bool automatic = compression == Compression::kAuto;
  if (effort == Effort::kSpill || (effort == Effort::kDeferred && automatic)) {
    return {.huffman = false, .lzw = false};
  }
  return {.huffman = automatic || compression == Compression::kHuffman,
          .lzw = automatic || compression == Compression::kLzw,
          .packed_lzw = automatic};
}

bool AwaitsCompression(const Segment& segment, Compression compression) {
  return compression == Compression::kAuto &&
         segment.footer().is_compression_deferred();
}

uint64_t BytesAwaitingCompression(const Run& run, Compression compression) {
  return compression == Compression::kAuto ? run.summary().deferred_file_bytes
                                           : 0;
}

uint64_t SegmentCapacity(SortedInput::Size size, const Settings& settings) {
  const uint64_t entries = settings.segment_writer_bytes / 2 / sizeof(uint64_t);
  return std::min(settings.segment_raw_bytes, entries * size.entry_bytes());
}

absl::StatusOr<Sample> DrawSample(SortedInput& input, const Settings& settings,
                                  Effort effort, uint64_t max_raw_bytes,
                                  bool may_copy_tables) {
  const Compression compression = settings.options.compression;
  Sample sample = {.codecs = CodecsFor(compression, effort)};
  InternalIterator* const entries = input.entries();
  if (entries == nullptr) return sample;
  const bool thorough = effort == Effort::kBest;
  SegmentShare segment = ShareOfNextSegment(input, settings, max_raw_bytes);
  if (input.MayHaveValueOf(settings.long_value_bytes)) {
    entries->Seek(input.range().from);
    const uint64_t first_bytes =
        entries->valid() && !entries->is_tombstone() ? entries->ValueSize() : 0;
    const bool is_lone = IsLone(*entries, first_bytes, settings);
    if (is_lone) segment = {first_bytes, 0};
    const format::CodecSet codecs = CodecsFor(
        compression, effort == Effort::kDeferred ? Effort::kFast : effort);
    // That is about a sixteenth of what the values take once they are coded.
    const uint64_t table_room =
        std::min(input.size().raw_bytes, settings.segment_raw_bytes) / 96;
    COPPICE_ASSIGN_OR_RETURN(
        LongSample drawn,
        SampleLongValues(input, settings, segment, codecs, thorough,
                         may_copy_tables ? table_room : 0));
    sample.long_values = std::move(drawn.options);
    // A little that is left raw would have the whole segment rewritten. So the
    // greater part decides whether all is encoded now.
    if (drawn.share_of_bytes >= 0.5) sample.codecs = codecs;
    sample.long_values.codecs = sample.codecs;
    if (is_lone) return sample;
    segment.raw_bytes -= static_cast<uint64_t>(
        drawn.share_of_bytes * static_cast<double>(segment.raw_bytes));
  }
  if (!sample.codecs.huffman && !sample.codecs.lzw) return sample;

  // Half of the writer's memory is for the sample, and half for training.
  const size_t memory_bytes = settings.segment_writer_bytes / 2;
  const uint64_t entry_bytes =
      std::min(input.size().entry_bytes(), settings.long_value_bytes);
  const auto [segment_bytes, share] = segment;
  // An entry costs its bytes, twice while a buffer grows, and its bookkeeping.
  constexpr size_t kEntryOverheadBytes = 64;
  const uint64_t sample_bytes = std::min(
      SampleBytesFor(segment_bytes, thorough, input.keyspace()),
      memory_bytes * entry_bytes / (2 * entry_bytes + kEntryOverheadBytes));
  const uint64_t block_bytes =
      format::PendingBlock::TypicalRawBytes(entry_bytes);
  COPPICE_ASSIGN_OR_RETURN(
      const std::vector<std::string> sample_keys,
      input.SampleKeys(share, sample_bytes / block_bytes + 1));

  format::Limit limit;
  if (share < 1 && !sample_keys.empty()) limit = sample_keys.back();

  size_t raw_bytes = 0;
  size_t used_bytes = 0;
  for (const std::string& key : sample_keys) {
    // No entry is sampled twice, or the trainer would take it for a pattern.
    if (&key == sample_keys.data() || entries->key() < key) {
      entries->Seek(std::max<std::string_view>(key, input.range().from));
    }
    format::PendingBlock block =
        ReadBlock(*entries, sample.blocks.empty() ? std::nullopt : limit,
                  settings.long_value_bytes);
    raw_bytes += block.raw_bytes();
    used_bytes += block.memory_bytes() + block.size() * sizeof(format::Text);
    if (!block.empty()) sample.blocks.push_back(std::move(block));
    if (!entries->valid() || used_bytes > memory_bytes) break;
  }
  COPPICE_RETURN_IF_ERROR(entries->status());

  sample.training = {
      .max_symbols = std::bit_floor(std::min<size_t>(
          {thorough ? 16384U : 4096U, raw_bytes / 4 + 512,
           std::max<size_t>(memory_bytes / format::kLzwTrainingBytesPerSymbol,
                            512)})),
      .rounds = 2,
      .scale = std::max(1.0, static_cast<double>(segment_bytes) /
                                 static_cast<double>(raw_bytes + 1))};
  return sample;
}

}  // namespace coppice::engine
