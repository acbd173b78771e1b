#include "engine/builder/external_sort.h"

#include <algorithm>

#include "engine/builder/sorted_input.h"
#include "format/base/check.h"
#include "format/base/status.h"
#include "format/operation.h"

namespace coppice::engine {

bool ExternalSort::TryAdd(const format::Operation& record,
                          size_t memtable_bytes) {
  if (memtable_ == nullptr) {
    memtable_ = std::make_unique<Memtable>(pool_, memtable_bytes, 0);
  } else if (!memtable_->HasRoomFor(record.key.size() + record.value.size(),
                                    1)) {
    return false;
  }
  memtable_->Apply(record_.Encode(record));
  record_.Release();
  return true;
}

absl::Status ExternalSort::Spill() {
  if (memtable_ != nullptr) {
    COPPICE_ASSIGN_OR_RETURN(RunPtr run,
                             WriteMemtable(WriteOptionsFor(Effort::kSpill)));
    // The two lists must grow together, even if memory runs out.
    passes_.reserve(passes_.size() + 1);
    spills_.insert(spills_.begin(), std::move(run));
    passes_.insert(passes_.begin(), 0);
    memtable_.reset();
  }
  const size_t fan_in = settings_.load_fan_in;
  while (spills_.size() >= fan_in && passes_[fan_in - 1] == passes_[0]) {
    COPPICE_RETURN_IF_ERROR(MergeNewestSpills(fan_in));
  }
  return absl::OkStatus();
}

absl::StatusOr<RunPtr> ExternalSort::Finish(
    const format::KeyspaceName& keyspace,
    format::IndexedFields indexed_fields) {
  SegmentWriteOptions options = WriteOptionsFor(Effort::kBest);
  options.keyspace = keyspace;
  options.indexed_fields = indexed_fields;
  if (spills_.empty()) {
    if (memtable_ == nullptr) return nullptr;
    return WriteMemtable(options);
  }
  COPPICE_RETURN_IF_ERROR(Spill());
  const size_t fan_in = settings_.load_fan_in;
  while (spills_.size() > fan_in) {
    COPPICE_RETURN_IF_ERROR(
        MergeNewestSpills(std::min(fan_in, spills_.size() - fan_in + 1)));
  }
  return WriteSpills(spills_.size(), options);
}

absl::Status ExternalSort::MergeNewestSpills(size_t count) {
  COPPICE_DCHECK(count >= 2 && count <= spills_.size());
  COPPICE_DCHECK(passes_.size() == spills_.size());
  COPPICE_ASSIGN_OR_RETURN(RunPtr run,
                           WriteSpills(count, WriteOptionsFor(Effort::kSpill)));
  const auto surplus = static_cast<ptrdiff_t>(count - 1);
  spills_.erase(spills_.begin(), spills_.begin() + surplus);
  passes_.erase(passes_.begin(), passes_.begin() + surplus);
  spills_.front() = std::move(run);
  ++passes_.front();
  return absl::OkStatus();
}

absl::StatusOr<RunPtr> ExternalSort::WriteMemtable(
    const SegmentWriteOptions& options) const {
  MemtableInput input(*memtable_, memtable_->CurrentReadPoint());
  return segment_writer_.WriteRun(input, options);
}

absl::StatusOr<RunPtr> ExternalSort::WriteSpills(
    size_t count, const SegmentWriteOptions& options) const {
  RunsInput input({spills_.data(), count}, std::nullopt,
                  /*max_deletion_bytes=*/0);
  return segment_writer_.WriteRun(input, options);
}

SegmentWriteOptions ExternalSort::WriteOptionsFor(Effort effort) const {
  return {.effort = effort,
          .lineage = {.origin = format::Origin::kLoad},
          .temporary = effort == Effort::kSpill,
          .cancelled = [this] { return cancelled_.load(); }};
}

}  // namespace coppice::engine
