#include "engine/builder/segment_writer.h"

#include <algorithm>
#include <bit>
#include <memory>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "engine/base/shared_jobs.h"
#include "engine/builder/sorted_input.h"
#include "engine/io/host_limits.h"
#include "engine/read/reads.h"
#include "engine/version/view.h"
#include "format/base/check.h"
#include "format/base/deadline.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

absl::Status OutOfOrderError(const Folder& folder) {
  return absl::DataLossError(
      folder.path().string() +
      ": a segment's keys or deadlines are out of order");
}

// Returns how much output is gathered for one write. Aligned writes of a huge
// page let the page cache keep it as one.
size_t BufferBytes(const Settings& settings) {
  return std::min(std::bit_floor(settings.segment_writer_bytes / 8),
                  kHugePageBytes);
}

// Returns whether there is enough to compress for other threads to share in it.
bool IsWorthSharing(const SortedInput& input, const Sample& sample,
                    const Settings& settings,
                    const SegmentWriteOptions& options) {
  return options.share_encoding &&
         (sample.codecs.huffman || sample.codecs.lzw) &&
         std::min(input.size().raw_bytes, options.max_work_bytes) >=
             settings.shared_raw_bytes;
}

// Decides which tombstones are written. No others are dropped anywhere, except
// those that a flush finds within a deleted range.
class TombstoneFilter {
 public:
  explicit TombstoneFilter(const SegmentWriteOptions& options)
      : keep_any_(options.keep_deletions), older_runs_(options.older_runs) {}

  bool IsNeeded(std::string_view key) {
    if (!keep_any_ || !older_runs_) return keep_any_;
    const absl::StatusOr<bool> hides = MayHold(*older_runs_, key);
    // A filter that cannot be read is no reason to fail, or to try it for each
    // key.
    if (!hides.ok()) older_runs_.reset();
    return hides.value_or(true);
  }

 private:
  const bool keep_any_;
  std::optional<std::span<const RunPtr>> older_runs_;
};

// Finds where the keys jump over a whole segment of the oldest run, as those of
// a queue do from its deletes to its puts. A segment that ends there overlaps
// less, and so is more often moved than rewritten.
class GapFinder {
 public:
  explicit GapFinder(const SegmentWriteOptions& options) {
    // This is not worth opening segments for.
    if (options.older_runs && !options.older_runs->empty() &&
        !options.older_runs->back()->is_lazy())
      ahead_ = options.older_runs->back()->segments();
  }

  // It must be given each key in turn.
  bool FollowsGap(std::string_view key) {
    bool jumps = false;
    while (!ahead_.empty() && key >= ahead_.front()->span().from) {
      jumps |= !format::Below(key, ahead_.front()->span().to);
      ahead_ = ahead_.subspan(1);
    }
    return jumps;
  }

 private:
  std::span<const SegmentPtr> ahead_;
};

// These two return whether the builder has taken the current entry. It has not
// if the iterator fails.
bool AddEntry(InternalIterator& entry, format::SegmentBuilder& builder) {
  if (entry.is_tombstone()) return builder.Add(entry.key(), std::nullopt);
  const std::string_view value = entry.Value();
  const format::UnixMillis deadline = entry.valid() ? entry.Deadline() : 0;
  return entry.valid() && builder.Add(entry.key(), value, deadline);
}

absl::StatusOr<bool> AddLongValue(InternalIterator& entry,
                                  format::SegmentBuilder& builder,
                                  format::SegmentBuilder::Drain drain) {
  const format::UnixMillis deadline = entry.Deadline();
  format::LongValue* const stored = entry.valid() ? entry.LongValue() : nullptr;
  format::LongValue whole(stored == nullptr && entry.valid() ? entry.Value()
                                                             : "");
  if (!entry.valid()) return false;
  return builder.AddLong(entry.key(), stored != nullptr ? *stored : whole,
                         deadline, drain);
}

}  // namespace

SegmentWriter::SegmentWriter(StoreFiles& files, const Settings& settings,
                             std::shared_ptr<ThreadPool> threads,
                             std::shared_ptr<Cache> cache)
    : files_(files),
      settings_(settings),
      threads_(threads != nullptr
                   ? std::move(threads)
                   : settings.new_thread_pool(UsableProcessors())),
      cache_(std::move(cache)) {}

absl::StatusOr<SegmentWriter::Step> SegmentWriter::WriteOne(
    SortedInput& input, const SegmentWriteOptions& options) const {
  COPPICE_ASSIGN_OR_RETURN(const format::FileId id, files_.NewId());
  const FileName name = {
      options.temporary ? FileRole::kSpill : FileRole::kSegment, id.number};
  const Folder& folder = files_.folder();
  absl::Cleanup settle = [&] { files_.Settle(id.number); };
  // Its readers, samples and code tables take a few MiB besides its share.
  const Cache::Claim memory(
      cache_,
      4 * format::kMiB + std::min<uint64_t>(settings_.segment_writer_bytes,
                                            input.size().raw_bytes));
  std::unique_ptr<format::JobQueue> helper;
  COPPICE_ASSIGN_OR_RETURN(const auto builder,
                           NewBuilder(input, options, id, helper));
  COPPICE_ASSIGN_OR_RETURN(
      auto file, folder.handle().Create(name.ToString(), WritePattern::kBulk));
  absl::Cleanup remove_file = [&] { folder.Discard(name); };

  Step step;
  if (InternalIterator* const entries = input.entries()) {
    entries->Seek(input.range().from);
    COPPICE_ASSIGN_OR_RETURN(step.resume_at,
                             CopyEntries(*entries, options, *builder, *file));
    // With forged keys, the next step could otherwise start no further on, for
    // ever.
    if (step.resume_at && (*step.resume_at <= input.range().from ||
                           !builder->EndsBelow(*step.resume_at)))
      return OutOfOrderError(folder);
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

  const auto drain = [&] {
    return Drain(*builder, builder->output().size(), *file);
  };
  COPPICE_RETURN_IF_ERROR(builder->Finish([&] {
    return builder->output().size() < BufferBytes(settings_) ? absl::OkStatus()
                                                             : drain();
  }));
  COPPICE_RETURN_IF_ERROR(drain());
  if (options.shared_sync != nullptr) {
    COPPICE_RETURN_IF_ERROR(
        options.shared_sync->Add(std::move(file), options.keep_cached));
  } else if (!options.temporary) {
    COPPICE_RETURN_IF_ERROR(file->Sync());
  }
  COPPICE_ASSIGN_OR_RETURN(step.segment, Segment::Open(folder, id.store, name));
  if (options.temporary) return step;
  std::move(remove_file).Cancel();
  std::move(settle).Cancel();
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

absl::StatusOr<std::vector<RunPtr>> SegmentWriter::WriteMemtable(
    const Memtable& memtable, Memtable::ReadPoint read_point, const View& older,
    SegmentWriteOptions options) const {
  std::vector<RunPtr> runs;
  if (read_point.sequence == memtable.base_sequence()) return runs;
  absl::Cleanup on_failure = [&] {
    for (const RunPtr& run : runs) Discard(run->segments());
  };
  options.lineage = {.origin = format::Origin::kFlush,
                     .first_sequence = memtable.base_sequence() + 1,
                     .last_sequence = read_point.sequence};
  // At full effort, it is what Compact() would write next.
  options.copy_long_values = options.effort != Effort::kBest;
  SharedSync sync;
  if (!options.temporary) options.shared_sync = &sync;
  for (const KeyspaceRuns& keyspace : older.keyspaces) {
    if (memtable.KeysOf(keyspace.name.id) == nullptr) continue;
    read_point.Enter(keyspace.name.id);
    MemtableInput input(memtable, read_point, keyspace.runs,
                        options.dead_ranges_after);
    if (options.durable != nullptr) input.PassOverKeysOf(*options.durable);
    options.keep_deletions = !keyspace.runs.empty();
    options.older_runs = keyspace.runs;
    options.indexed_fields = keyspace.indexed_fields;
    COPPICE_ASSIGN_OR_RETURN(RunPtr run, WriteRun(input, options));
    if (run != nullptr) runs.push_back(std::move(run));
  }
  COPPICE_RETURN_IF_ERROR(sync.Finish());
  std::move(on_failure).Cancel();
  return runs;
}

absl::Status SegmentWriter::StampLoad(std::span<RunPtr> runs,
                                      uint64_t sequence) const {
  const Folder& folder = files_.folder();
  const uint64_t store_id = files_.store_id();
  format::Lineage lineage = {.origin = format::Origin::kLoad,
                             .first_sequence = sequence,
                             .last_sequence = sequence};
  for (const RunPtr& run : runs)
    lineage.load_segments += static_cast<uint32_t>(run->size());
  for (RunPtr& run : runs) {
    std::vector<SegmentPtr> stamped;
    for (const SegmentPtr& segment : run->segments()) {
      const FileName name = {FileRole::kSegment, segment->number()};
      format::SegmentFooter footer = segment->footer();
      footer.lineage = lineage;
      COPPICE_RETURN_IF_ERROR(
          folder.handle().Overwrite(name.ToString(), footer.offset(),
                                    footer.Encode({store_id, name.number})));
      COPPICE_ASSIGN_OR_RETURN(stamped.emplace_back(),
                               Segment::Open(folder, store_id, name));
    }
    run = std::make_shared<const Run>(std::move(stamped));
  }
  return absl::OkStatus();
}

void SegmentWriter::Discard(std::span<const SegmentPtr> segments) const {
  for (const SegmentPtr& segment : segments) {
    files_.folder().Discard({FileRole::kSegment, segment->number()});
    files_.Settle(segment->number());
  }
}

absl::StatusOr<std::unique_ptr<format::SegmentBuilder>>
SegmentWriter::NewBuilder(SortedInput& input,
                          const SegmentWriteOptions& options, format::FileId id,
                          std::unique_ptr<format::JobQueue>& helper) const {
  COPPICE_ASSIGN_OR_RETURN(
      Sample sample,
      DrawSample(input, settings_, options.effort, options.max_work_bytes,
                 options.copy_long_values));
  if (threads_->processors() > 1 &&
      IsWorthSharing(input, sample, settings_, options))
    helper = std::make_unique<SharedJobs>(*threads_);
  format::LongValueOptions& long_values = sample.long_values;
  sample.training.jobs = long_values.training.jobs = helper.get();
  return std::make_unique<format::SegmentBuilder>(
      format::SegmentOptions{
          .id = id,
          .lineage = options.lineage,
          .codecs = sample.codecs,
          .training = sample.training,
          .thorough = options.effort == Effort::kBest,
          .bloom_bits_per_key = options.effort == Effort::kSpill
                                    ? 0
                                    : settings_.options.bloom_bits_per_key,
          .keyspace = input.keyspace(),
          .deadline_base = input.earliest_deadline(),
          .indexed_fields = options.indexed_fields,
          .ranking = options.effort != Effort::kSpill},
      sample.blocks, std::move(long_values));
}

absl::StatusOr<std::optional<std::string>> SegmentWriter::CopyEntries(
    InternalIterator& entries, const SegmentWriteOptions& options,
    format::SegmentBuilder& builder, WritableFile& file) const {
  // The rest of the writer's memory holds the code tables and this buffer.
  const size_t index_bytes = settings_.segment_writer_bytes * 5 / 8;
  const size_t buffer_bytes = BufferBytes(settings_);
  const uint64_t max_work =
      std::min(options.max_work_bytes, settings_.segment_raw_bytes);
  TombstoneFilter tombstones(options);
  GapFinder gaps(options);
  uint64_t dropped_bytes = 0;
  uint64_t reported = 0;
  const auto report_work = [&] {
    const uint64_t work = builder.raw_bytes() + dropped_bytes;
    return options.progress
               ? options.progress(work - std::exchange(reported, work))
               : absl::OkStatus();
  };
  const auto drain_if_full = [&] {
    const size_t size = builder.output().size();
    if (size < buffer_bytes) return absl::OkStatus();
    COPPICE_RETURN_IF_ERROR(Drain(builder, size - size % buffer_bytes, file));
    if (!options.temporary) file.StartWriteback();
    return report_work();
  };
  const bool has_long_values = builder.IsLong(format::kMaxValueBytes);
  bool follows_lone_value = false;
  for (uint64_t count = 0; entries.valid(); entries.Advance(), ++count) {
    if (count % 64 == 0) COPPICE_RETURN_IF_ERROR(report_work());
    const uint64_t value_bytes =
        has_long_values && !entries.is_tombstone() ? entries.ValueSize() : 0;
    const bool is_lone = IsLone(entries, value_bytes, settings_);
    if (!entries.valid()) break;
    const bool at_gap = gaps.FollowsGap(entries.key()) &&
                        builder.raw_bytes() >= settings_.movable_raw_bytes;
    if (count > 0 && (at_gap || is_lone || follows_lone_value ||
                      builder.raw_bytes() + dropped_bytes >= max_work ||
                      builder.memory_bytes() >= index_bytes)) {
      COPPICE_RETURN_IF_ERROR(report_work());
      return std::string(entries.key());
    }
    follows_lone_value = is_lone;
    if (entries.is_tombstone() && !tombstones.IsNeeded(entries.key())) {
      dropped_bytes += entries.key().size();
      continue;
    }
    bool added = false;
    if (builder.IsLong(value_bytes)) {
      COPPICE_ASSIGN_OR_RETURN(added,
                               AddLongValue(entries, builder, drain_if_full));
    } else {
      added = AddEntry(entries, builder);
    }
    if (!entries.valid()) break;
    if (!added) return OutOfOrderError(files_.folder());
    if (builder.output().size() >= buffer_bytes)
      COPPICE_RETURN_IF_ERROR(drain_if_full());
  }
  COPPICE_RETURN_IF_ERROR(entries.status());
  COPPICE_RETURN_IF_ERROR(report_work());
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
