#ifndef COPPICE_ENGINE_BUILDER_SEGMENT_WRITER_H_
#define COPPICE_ENGINE_BUILDER_SEGMENT_WRITER_H_

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/base/settings.h"
#include "engine/base/thread_pool.h"
#include "engine/builder/sampler.h"
#include "engine/builder/shared_sync.h"
#include "engine/builder/sorted_input.h"
#include "engine/io/store_files.h"
#include "engine/memtable/memtable.h"
#include "engine/version/run.h"
#include "engine/version/view.h"
#include "format/base/indexed_fields.h"
#include "format/segment/segment_builder.h"

namespace coppice::engine {

struct SegmentWriteOptions {
  Effort effort = Effort::kFast;
  format::Lineage lineage = {};

  format::IndexedFields indexed_fields = 0;

  // Whether tombstones and deleted ranges are written. They may be dropped
  // only if there is no older run in which they could hide a key.
  bool keep_deletions = true;
  // If the older runs are given, a tombstone is also dropped if their spans and
  // filters show that none has its key.
  std::optional<std::span<const RunPtr>> older_runs = {};
  // If it is set, a flush leaves out what this view's newer memtable hides.
  const PinnedView* durable = nullptr;
  // A flush keeps the dead ranges that were noted after this sequence number.
  uint64_t dead_ranges_after = ~uint64_t{0};
  // A segment ends after about this much work, in bytes of keys and values.
  uint64_t max_work_bytes = ~uint64_t{0};
  // Whether long values may be copied as they are coded. Their tables may then
  // hold text that has been deleted.
  bool copy_long_values = true;
  // Whether free threads may share the encoding.
  bool share_encoding = true;

  // A temporary file is not synced, and its name is removed at once. So it
  // lasts only while it is open.
  bool temporary = false;
  // If it is set, the file is durable only once that has finished.
  SharedSync* shared_sync = nullptr;
  // With that, whether the file is then to stay in the page cache.
  bool keep_cached = true;
  // It is told of the work done since its last call, every few entries. An
  // error ends the writing.
  std::function<absl::Status(uint64_t work_bytes)> progress = {};
};

// Writes segment files for flushes, compactions, bulk loads and repair. What it
// returns is synced and open, but is part of the store only once a manifest
// names it. After an error it leaves no file. Thread-safe.
class SegmentWriter {
 public:
  struct Step {
    SegmentPtr segment;  // It is null if there was nothing to keep.
    // The key where the next segment starts, unless the input is used up.
    std::optional<std::string> resume_at;
  };

  // Without a pool of threads, it has one of its own.
  SegmentWriter(StoreFiles& files, const Settings& settings,
                std::shared_ptr<ThreadPool> threads = nullptr,
                std::shared_ptr<Cache> cache = nullptr);

  // Writes one segment, from the start of the input's range.
  absl::StatusOr<Step> WriteOne(SortedInput& input,
                                const SegmentWriteOptions& options) const;

  // Writes all of the input, as one run. Returns null if there was nothing to
  // keep.
  absl::StatusOr<RunPtr> WriteRun(SortedInput& input,
                                  const SegmentWriteOptions& options) const;

  // Writes a run for each keyspace of `older` that has something to keep in the
  // memtable. The runs of `older` must be all that is older than the memtable.
  absl::StatusOr<std::vector<RunPtr>> WriteMemtable(
      const Memtable& memtable, Memtable::ReadPoint read_point,
      const View& older, SegmentWriteOptions options) const;

  // Writes a load's sequence number into its segments' footers, for repair. It
  // is not known until the load has its turn, after they were written.
  absl::Status StampLoad(std::span<RunPtr> runs, uint64_t sequence) const;

  // Removes segments that no manifest names.
  void Discard(std::span<const SegmentPtr> segments) const;

 private:
  absl::StatusOr<std::unique_ptr<format::SegmentBuilder>> NewBuilder(
      SortedInput& input, const SegmentWriteOptions& options, format::FileId id,
      std::unique_ptr<format::JobQueue>& helper) const;

  // Adds entries until the segment is full, and returns the first key that did
  // not fit, if any.
  absl::StatusOr<std::optional<std::string>> CopyEntries(
      InternalIterator& entries, const SegmentWriteOptions& options,
      format::SegmentBuilder& builder, WritableFile& file) const;

  // Moves the first `size_bytes` of the builder's output to the file.
  absl::Status Drain(format::SegmentBuilder& builder, size_t size_bytes,
                     WritableFile& file) const;

  StoreFiles& files_;
  const Settings& settings_;
  const std::shared_ptr<ThreadPool> threads_;
  const std::shared_ptr<Cache> cache_;  // It leaves room for each step.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BUILDER_SEGMENT_WRITER_H_
