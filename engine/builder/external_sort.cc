#include "engine/builder/external_sort.h"

#include <algorithm>
#include <cstddef>
#include <deque>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "engine/builder/sorted_input.h"
#include "format/base/check.h"
#include "format/base/checksum.h"
#include "format/base/status.h"
#include "format/operation.h"

namespace coppice::engine {

namespace {

absl::Status RepeatedKeyError(std::string_view key) {
  constexpr size_t kMaxShownBytes = 60;
  return absl::AlreadyExistsError(
      absl::StrCat("the key '", std::string(key.substr(0, kMaxShownBytes)),
                   key.size() > kMaxShownBytes ? "..." : "", "' is repeated"));
}

}  // namespace

absl::StatusOr<bool> ExternalSort::Admits(std::string_view key) const {
  if (on_repeat_ == OnRepeat::kKeepLast || memtable_ == nullptr ||
      memtable_->Find(format::kDefaultKeyspace, key, format::Hash(key)) ==
          nullptr)
    return true;
  if (on_repeat_ == OnRepeat::kKeepFirst) return false;
  return RepeatedKeyError(key);
}

absl::Status ExternalSort::CheckRepeats() {
  if (on_repeat_ != OnRepeat::kRefuse || spills_.empty())
    return absl::OkStatus();
  COPPICE_RETURN_IF_ERROR(Spill());
  return CheckNewestSpills(spills_.size());
}

absl::Status ExternalSort::CheckNewestSpills(size_t count) const {
  std::deque<RunsInput> inputs;
  std::vector<InternalIterator*> heap;
  for (const RunPtr& spill : std::span(spills_).first(count)) {
    RunsInput& input = inputs.emplace_back(std::span(&spill, 1), std::nullopt,
                                           /*max_deletion_bytes=*/0);
    COPPICE_RETURN_IF_ERROR(input.StartAt(""));
    if (input.entries() == nullptr) continue;
    input.entries()->Seek("");
    COPPICE_RETURN_IF_ERROR(input.entries()->status());
    if (input.entries()->valid()) heap.push_back(input.entries());
  }
  const auto is_later = [](const InternalIterator* a,
                           const InternalIterator* b) {
    return a->key() > b->key();
  };
  std::ranges::make_heap(heap, is_later);
  while (heap.size() > 1 && !cancelled_) {
    std::ranges::pop_heap(heap, is_later);
    InternalIterator& least = *heap.back();
    if (least.key() == heap.front()->key())
      return RepeatedKeyError(least.key());
    least.Advance();
    COPPICE_RETURN_IF_ERROR(least.status());
    if (least.valid()) {
      std::ranges::push_heap(heap, is_later);
    } else {
      heap.pop_back();
    }
  }
  return cancelled_ ? absl::CancelledError("the load was cancelled")
                    : absl::OkStatus();
}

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
  if (on_repeat_ == OnRepeat::kRefuse)
    COPPICE_RETURN_IF_ERROR(CheckNewestSpills(count));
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
  // Of equal keys, a merge keeps that of the run that comes first.
  std::vector<RunPtr> runs(spills_.data(), spills_.data() + count);
  if (on_repeat_ == OnRepeat::kKeepFirst) std::ranges::reverse(runs);
  RunsInput input(runs, std::nullopt,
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
