#include "engine/builder/long_value_sampler.h"

#include <algorithm>
#include <bit>
#include <string>
#include <vector>

#include "format/base/checksum.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// Short slices show the trainer what values have in common. What one value has
// again and again is coded as repeats, and needs no phrase.
constexpr uint64_t kSliceBytes = 4 * format::kKiB;

// Adds up to `count` slices of the current value, which has `size` bytes.
absl::Status AddSlices(InternalIterator& entry, uint64_t size, uint64_t count,
                       std::vector<std::string>& slices) {
  count = std::min(count, size / kSliceBytes + 1);
  const uint64_t spacing = size / count;
  const uint64_t slice_bytes = std::min(spacing, kSliceBytes);
  std::string slice;
  for (uint64_t i = 0; i < count; ++i) {
    const uint64_t shift = ((slices.size() * format::kGoldenRatio) >> 32) %
                           (spacing - slice_bytes + 1);
    if (format::LongValue* const stored = entry.LongValue()) {
      COPPICE_RETURN_IF_ERROR(
          stored->Read(i * spacing + shift, slice_bytes, slice));
    } else {
      COPPICE_RETURN_IF_ERROR(entry.status());
      slice = entry.Value().substr(i * spacing + shift, slice_bytes);
    }
    if (format::PieceEncoder::MayShrink(slice)) slices.push_back(slice);
  }
  return absl::OkStatus();
}

uint64_t SliceCountFor(uint64_t long_bytes, bool thorough,
                       const Settings& settings) {
  // Training makes five passes, so a thirty-second adds a sixth to the
  // encoding.
  const uint64_t sample_bytes = std::min<uint64_t>(
      std::max<uint64_t>(long_bytes / (thorough ? 8 : 32), 64 * format::kKiB),
      std::min(settings.segment_writer_bytes / 8,
               (thorough ? 3 : 1) * format::kMiB));
  return sample_bytes / kSliceBytes + 1;
}

// Keeps up to `count` of the slices, evenly spread.
void Thin(std::vector<std::string>& slices, size_t count) {
  if (slices.size() <= count) return;
  for (size_t i = 0; i < count; ++i)
    slices[i].swap(slices[i * slices.size() / count]);
  slices.resize(count);
}

}  // namespace

absl::StatusOr<LongSample> SampleLongValues(
    SortedInput& input, const Settings& settings, SegmentShare segment,
    format::CodecSet codecs, bool thorough, uint64_t table_room) {
  LongSample sample = {
      .options = {.least_bytes = settings.long_value_bytes, .codecs = codecs}};
  if (!codecs.huffman && !codecs.lzw) return sample;
  sample.options.copied_table_bytes = table_room;
  const format::PieceTable* const table = input.trained_table();
  if (table != nullptr && table->bytes.size() <= table_room)
    sample.options.given_table = table;
  const uint64_t slice_count =
      SliceCountFor(segment.raw_bytes, thorough, settings);
  COPPICE_ASSIGN_OR_RETURN(const std::vector<std::string> keys,
                           input.SampleKeys(segment.fraction, slice_count));
  format::Limit limit;
  if (segment.fraction < 1 && !keys.empty()) limit = keys.back();

  InternalIterator& entries = *input.entries();
  std::vector<std::string>& slices = sample.options.sample;
  uint64_t long_bytes = 0;
  uint64_t all_bytes = 1;
  for (const std::string& key : keys) {
    if (&key == keys.data() || (entries.valid() && entries.key() < key))
      entries.Seek(std::max<std::string_view>(key, input.range().from));
    uint64_t size = 0;
    for (size_t passed = 0;
         size < settings.long_value_bytes &&
         passed < format::kMaxBlockEntries && entries.valid() &&
         (all_bytes == 1 || !limit || entries.key() <= *limit);
         ++passed) {
      size = entries.is_tombstone() ? 0 : entries.ValueSize();
      COPPICE_RETURN_IF_ERROR(entries.status());
      all_bytes += entries.key().size() + size + 1;
      if (size >= settings.long_value_bytes) long_bytes += size;
      if (size >= settings.long_value_bytes &&
          sample.options.given_table == nullptr) {
        sample.options.last_sampled_key = entries.key();
        // A long value among few is given the slices that the others cannot.
        const uint64_t due =
            (&key - keys.data() + 1) * slice_count / keys.size();
        COPPICE_RETURN_IF_ERROR(AddSlices(
            entries, size, std::max(due, slices.size() + 1) - slices.size(),
            slices));
      }
      entries.Advance();
    }
  }
  COPPICE_RETURN_IF_ERROR(entries.status());

  sample.share_of_bytes =
      static_cast<double>(long_bytes) / static_cast<double>(all_bytes);
  const double expected_bytes =
      sample.share_of_bytes * static_cast<double>(segment.raw_bytes);
  Thin(slices, SliceCountFor(static_cast<uint64_t>(expected_bytes), thorough,
                             settings));
  uint64_t raw_bytes = 1;
  for (const std::string& slice : slices) raw_bytes += slice.size();
  sample.options.training = {
      .max_symbols = std::bit_floor(std::clamp<size_t>(
          std::min(raw_bytes / 32, settings.segment_writer_bytes / 4 /
                                       format::kLzwTrainingBytesPerSymbol),
          1024, thorough ? 16384 : 8192)),
      .scale = std::max(1.0, expected_bytes / static_cast<double>(raw_bytes))};
  return sample;
}

}  // namespace coppice::engine
