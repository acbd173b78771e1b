#include "engine/builder/external_sort.h"

#include <algorithm>
#include <cstddef>
#include <memory>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/base/interruption.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/status.h"
#include "format/operation.h"

namespace coppice::engine {
namespace {

format::LoadedValue LoadedValueOf(const format::Operation& record) {
  if (record.kind != format::OperationKind::kPut) return {};
  return {record.value, record.deadline};
}

absl::StatusOr<format::LoadedValue> LoadedValueAt(InternalIterator& entry) {
  format::LoadedValue found;
  if (entry.is_tombstone()) return found;
  found.value = entry.Value();
  if (entry.valid()) found.deadline = entry.Deadline();
  COPPICE_RETURN_IF_ERROR(entry.status());
  return found;
}

}  // namespace

SegmentWriteOptions ExternalSort::Context::WriteOptionsFor(
    Effort effort) const {
  return {.effort = effort,
          .lineage = {.origin = format::Origin::kLoad},
          .temporary = effort == Effort::kSpill,
          .progress = [this](uint64_t /*work_bytes*/) {
            return cancelled ? ClosedError() : CheckInterrupted();
          }};
}

absl::StatusOr<bool> ExternalSort::Admits(
    const format::Operation& record) const {
  if (context_.on_repeat == OnRepeat::kKeepLast || memtable_ == nullptr)
    return true;
  const KeyNode* const known = memtable_->Find(
      format::kDefaultKeyspace, record.key, format::Hash(record.key));
  if (known == nullptr) return true;
  const KeyVersion& first = *known->newest.load(std::memory_order_relaxed);
  COPPICE_RETURN_IF_ERROR(CheckRepeat(
      record.key, {first.value(), first.deadline()}, LoadedValueOf(record)));
  return false;
}

bool ExternalSort::TryAdd(const format::Operation& record,
                          size_t memtable_bytes) {
  if (memtable_ == nullptr) {
    memtable_ = std::make_unique<Memtable>(context_.pool, memtable_bytes, 0);
  } else if (!memtable_->HasRoomFor(record.key.size() + record.value.size(),
                                    1)) {
    return false;
  }
  memtable_->ApplyChange(record);
  return true;
}

absl::Status ExternalSort::Spill() {
  if (memtable_ != nullptr) {
    {
      MemtableInput input(*memtable_, memtable_->CurrentReadPoint());
      COPPICE_ASSIGN_OR_RETURN(RunPtr run, WriteSpill(input));
      // The two lists must grow together, even if memory runs out.
      passes_.reserve(passes_.size() + 1);
      spills_.insert(spills_.begin(), std::move(run));
      passes_.insert(passes_.begin(), 0);
    }
    memtable_.reset();
  }
  const size_t fan_in = context_.settings.load_fan_in;
  while (spills_.size() >= fan_in && passes_[fan_in - 1] == passes_[0]) {
    COPPICE_RETURN_IF_ERROR(MergeNewestSpills(fan_in));
  }
  return absl::OkStatus();
}

absl::Status ExternalSort::Finish(Use use) {
  COPPICE_RETURN_IF_ERROR(CheckInterrupted());
  if (spills_.empty()) {
    if (memtable_ == nullptr) return absl::OkStatus();
    MemtableInput input(*memtable_, memtable_->CurrentReadPoint());
    return use(input);
  }
  COPPICE_RETURN_IF_ERROR(Spill());
  const size_t fan_in = context_.settings.load_fan_in;
  while (spills_.size() > fan_in) {
    COPPICE_RETURN_IF_ERROR(
        MergeNewestSpills(std::min(fan_in, spills_.size() - fan_in + 1)));
  }
  return ReadNewestSpills(spills_.size(), use);
}

absl::Status ExternalSort::CheckRepeat(
    std::string_view key, const format::LoadedValue& first,
    const format::LoadedValue& second) const {
  const bool is_allowed =
      !refuses_repeats() ||
      (context_.on_repeat == OnRepeat::kRefuseDifferent && first == second);
  return is_allowed ? absl::OkStatus() : repeat_error_(key, first, second);
}

absl::Status ExternalSort::CheckTie(InternalIterator& newer,
                                    InternalIterator& older) const {
  COPPICE_ASSIGN_OR_RETURN(const auto first, LoadedValueAt(older));
  COPPICE_ASSIGN_OR_RETURN(const auto second, LoadedValueAt(newer));
  return CheckRepeat(newer.key(), first, second);
}

absl::Status ExternalSort::MergeNewestSpills(size_t count) {
  COPPICE_DCHECK(count >= 2 && count <= spills_.size());
  COPPICE_DCHECK(passes_.size() == spills_.size());
  RunPtr merged;
  COPPICE_RETURN_IF_ERROR(ReadNewestSpills(count, [&](SortedInput& input) {
    COPPICE_ASSIGN_OR_RETURN(merged, WriteSpill(input));
    return absl::OkStatus();
  }));
  const auto surplus = static_cast<ptrdiff_t>(count - 1);
  spills_.erase(spills_.begin(), spills_.begin() + surplus);
  passes_.erase(passes_.begin(), passes_.begin() + surplus);
  spills_.front() = std::move(merged);
  ++passes_.front();
  return absl::OkStatus();
}

absl::Status ExternalSort::ReadNewestSpills(size_t count, Use use) const {
  COPPICE_RETURN_IF_ERROR(CheckInterrupted());
  // Of equal keys, a merge keeps that of the run that comes first.
  std::vector<RunPtr> runs(spills_.data(), spills_.data() + count);
  if (context_.on_repeat == OnRepeat::kKeepFirst) std::ranges::reverse(runs);
  const TieCheck check = std::bind_front(&ExternalSort::CheckTie, this);
  RunsInput input(runs, std::nullopt, /*max_deletion_bytes=*/0);
  if (refuses_repeats()) input.set_tie_check(&check);
  return use(input);
}

absl::StatusOr<RunPtr> ExternalSort::WriteSpill(SortedInput& input) const {
  return context_.segment_writer.WriteRun(
      input, context_.WriteOptionsFor(Effort::kSpill));
}

}  // namespace coppice::engine
