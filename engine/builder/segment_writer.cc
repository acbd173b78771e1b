#include "engine/builder/segment_writer.h"

#include <algorithm>
#include <bit>
#include <memory>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "engine/builder/sorted_input.h"
#include "engine/version/view.h"
#include "format/base/check.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<SegmentWriter::Step> SegmentWriter::WriteOne(
    SortedInput& input, const SegmentWriteOptions& options) const {
  const bool spill = options.effort == Effort::kSpill;
  const format::FileId id = files_.NewId();
  const FileName name = {spill ? FileRole::kSpill : FileRole::kSegment,
                         id.number};
  const Folder& folder = files_.folder();
  COPPICE_ASSIGN_OR_RETURN(const auto builder, NewBuilder(input, options, id));
  COPPICE_ASSIGN_OR_RETURN(
      const auto file,
      folder.handle().Create(name.ToString(), WritePattern::kBulk));
  absl::Cleanup remove_file = [&] { folder.Discard(name); };

  Step step;
  if (InternalIterator* const entries = input.entries()) {
    entries->Seek(input.range().from);
    COPPICE_ASSIGN_OR_RETURN(step.resume_at,
                             CopyEntries(*entries, options, *builder, *file));
  }
  if (!step.resume_at) step.resume_at = input.range().to;
  if (options.keep_deletions) {
    for (const format::KeyRange& range : input.deleted_ranges()) {
      const format::KeyRange part =
          range.Intersect({input.range().from, step.resume_at});
      if (!part.empty()) builder->AddDeletedRange(part);
    }
  }
  if (builder->empty()) return step;

  builder->Finish();
  COPPICE_RETURN_IF_ERROR(Drain(*builder, builder->output().size(), *file));
  if (!spill) COPPICE_RETURN_IF_ERROR(file->Sync());
  COPPICE_ASSIGN_OR_RETURN(step.segment, Segment::Open(folder, id.store, name));
  if (!spill) std::move(remove_file).Cancel();
  return step;
}

absl::StatusOr<RunPtr> SegmentWriter::WriteRun(
    SortedInput& input, const SegmentWriteOptions& options) const {
  std::vector<SegmentPtr> segments;
  absl::Cleanup on_failure = [&] { Discard(segments); };
  for (std::optional<std::string> from = ""; from;) {
    COPPICE_RETURN_IF_ERROR(input.StartAt(*from));
    COPPICE_ASSIGN_OR_RETURN(Step step, WriteOne(input, options));
    if (step.segment != nullptr) segments.push_back(std::move(step.segment));
    from = std::move(step.resume_at);
  }
  std::move(on_failure).Cancel();
  if (segments.empty()) return nullptr;
  return std::make_shared<const Run>(std::move(segments));
}

absl::StatusOr<RunPtr> SegmentWriter::WriteMemtable(
    const Memtable& memtable, const Memtable::ReadPoint& read_point,
    Effort effort, bool keep_deletions) const {
  if (read_point.sequence == memtable.base_sequence()) return nullptr;
  MemtableInput input(memtable, read_point);
  return WriteRun(input,
                  {.effort = effort,
                   .lineage = {.origin = format::Origin::kFlush,
                               .first_sequence = memtable.base_sequence() + 1,
                               .last_sequence = read_point.sequence},
                   .keep_deletions = keep_deletions});
}

void SegmentWriter::Discard(std::span<const SegmentPtr> segments) const {
  for (const SegmentPtr& segment : segments) {
    files_.folder().Discard({FileRole::kSegment, segment->number()});
  }
}

absl::StatusOr<std::unique_ptr<format::SegmentBuilder>>
SegmentWriter::NewBuilder(SortedInput& input,
                          const SegmentWriteOptions& options,
                          format::FileId id) const {
  COPPICE_ASSIGN_OR_RETURN(const Sample sample,
                           DrawSample(input, settings_, options.effort));
  return std::make_unique<format::SegmentBuilder>(
      format::SegmentOptions{
          .id = id,
          .lineage = options.lineage,
          .codecs = CodecsFor(settings_.options.compression, options.effort),
          .training = sample.training,
          .thorough = options.effort == Effort::kBest,
          .bloom_bits_per_key = options.effort == Effort::kSpill
                                    ? 0
                                    : settings_.options.bloom_bits_per_key},
      sample.blocks);
}

absl::StatusOr<std::optional<std::string>> SegmentWriter::CopyEntries(
    InternalIterator& entries, const SegmentWriteOptions& options,
    format::SegmentBuilder& builder, WritableFile& file) const {
  // The rest of the writer's memory holds the code tables and this buffer.
  const size_t index_bytes = settings_.segment_writer_bytes * 5 / 8;
  // Aligned writes of a huge page let the page cache keep it as one.
  const size_t buffer_bytes = std::min(
      std::bit_floor(settings_.segment_writer_bytes / 8), kHugePageBytes);
  for (uint64_t count = 0; entries.valid(); entries.Advance()) {
    if (count++ % 64 == 0 && options.cancelled()) return ClosedError();
    format::MaybeValue value;
    // This is the only place where a tombstone is dropped.
    if (entries.is_tombstone() && !options.keep_deletions) continue;
    if (!builder.empty() &&
        (builder.raw_bytes() >= settings_.segment_raw_bytes ||
         builder.memory_bytes() >= index_bytes)) {
      return std::string(entries.key());
    }
    if (!entries.is_tombstone()) {
      value = entries.Value();
      if (!value) break;
    }
    if (!builder.Add(entries.key(), value)) {
      return absl::DataLossError(files_.folder().path().string() +
                                 ": a segment's keys are out of order");
    }
    if (const size_t size = builder.output().size(); size >= buffer_bytes) {
      COPPICE_RETURN_IF_ERROR(Drain(builder, size - size % buffer_bytes, file));
    }
  }
  COPPICE_RETURN_IF_ERROR(entries.status());
  return std::nullopt;
}

absl::Status SegmentWriter::Drain(format::SegmentBuilder& builder,
                                  size_t size_bytes, WritableFile& file) const {
  COPPICE_DCHECK(size_bytes <= builder.output().size());
  COPPICE_RETURN_IF_ERROR(
      file.Append(builder.output().substr(0, size_bytes), {}));
  files_.CountWritten(size_bytes, builder.output_raw_bytes());
  builder.DiscardOutput(size_bytes);
  return absl::OkStatus();
}

}  // namespace coppice::engine
