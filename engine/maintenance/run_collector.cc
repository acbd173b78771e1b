#include "engine/maintenance/run_collector.h"

#include <utility>

#include "engine/base/interruption.h"
#include "engine/builder/sorted_input.h"
#include "engine/io/folder.h"
#include "engine/read/memtable_value.h"
#include "engine/version/segment.h"
#include "format/base/status.h"

namespace coppice::engine {

void RepairOutput::Discard(const std::vector<FileName>& kept) const {
  for (const RunPtr& run : written_) {
    for (const SegmentPtr& segment : run->segments()) {
      const FileName name = {FileRole::kSegment, segment->number()};
      if (!Contains(kept, name)) files_.folder().Discard(name);
    }
  }
}

absl::Status RunCollector::Add(const format::Batch& batch) {
  COPPICE_RETURN_IF_ERROR(CheckInterrupted());
  if (memtable_ != nullptr &&
      !memtable_->HasRoomFor(batch.bytes.size(), batch.count)) {
    COPPICE_RETURN_IF_ERROR(Flush());
  }
  if (memtable_ == nullptr) {
    memtable_ = std::make_shared<Memtable>(
        output_.pool_, output_.settings_.memtable_bytes, 0, batch.count);
  }
  memtable_->Apply(batch);
  return absl::OkStatus();
}

absl::StatusOr<bool> RunCollector::CanExtend(
    const format::KeyspaceName& keyspace,
    const format::Operation& append) const {
  const std::vector<RunPtr> runs = RunsOf(keyspace);
  return engine::CanExtend(
      {keyspace.id, {&memtable_, memtable_ != nullptr ? 1U : 0U}, runs},
      append);
}

std::vector<RunPtr> RunCollector::RunsOf(
    const format::KeyspaceName& keyspace) const {
  if (!older_runs_) return {};
  std::vector<RunPtr> runs = older_runs_(keyspace);
  for (const RunPtr& run : runs_) {
    if (run->keyspace() == keyspace) runs.insert(runs.begin(), run);
  }
  return runs;
}

absl::StatusOr<std::vector<RunPtr>> RunCollector::Finish() {
  COPPICE_RETURN_IF_ERROR(Flush());
  return std::move(runs_);
}

absl::Status RunCollector::Flush() {
  const std::shared_ptr<Memtable> memtable = std::move(memtable_);
  if (memtable == nullptr) return absl::OkStatus();
  for (const format::KeyspaceName& keyspace : memtable->Keyspaces()) {
    const std::vector<RunPtr> older = RunsOf(keyspace);
    MemtableInput input(*memtable, memtable->CurrentReadPoint(keyspace.id),
                        older);
    COPPICE_ASSIGN_OR_RETURN(
        const RunPtr run,
        output_.segment_writer_.WriteRun(
            input, {.lineage = lineage_,
                    .indexed_fields = output_.IndexedFieldsOf(keyspace.id),
                    .progress = [](uint64_t) { return CheckInterrupted(); }}));
    if (run != nullptr) output_.written_.push_back(runs_.emplace_back(run));
  }
  return absl::OkStatus();
}

}  // namespace coppice::engine
