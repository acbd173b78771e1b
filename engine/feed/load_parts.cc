#include "engine/feed/load_parts.h"

#include <memory>
#include <vector>

#include "engine/base/store_clock.h"
#include "engine/read/run_iterator.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::Status LoadParts::Next(const Folder& folder, uint64_t store_id,
                             Commit& commit) {
  using Kind = Commit::Change::Kind;
  commit.is_load = !entry_.runs.empty();
  commit.part = part_;
  if (part_ == 0) {
    for (const std::string& name : entry_.dropped)
      commit.changes.push_back({Kind::kDropKeyspace, name});
    for (const std::string& name : entry_.made)
      commit.changes.push_back({Kind::kCreateKeyspace, name});
  }
  if (!commit.is_load) return absl::OkStatus();

  const format::LoadedRun& run = entry_.runs[run_];
  if (open_ == nullptr) {
    COPPICE_ASSIGN_OR_RETURN(
        SegmentPtr segment,
        OpenEvenIfRetired(folder, store_id, run.segments[segment_]));
    open_ = std::make_shared<const Run>(std::vector{std::move(segment)});
  }
  bool has_more = false;
  {
    RunIterator records(*open_, {});
    records.Seek(next_key_);
    for (size_t bytes = 0; records.valid() && bytes < format::kMiB;) {
      Commit::Change& change = commit.changes.emplace_back();
      change = {records.is_tombstone() ? Kind::kDelete : Kind::kPut,
                run.keyspace.name, std::string(records.key())};
      if (change.kind == Kind::kPut) change.value = records.Value();
      if (change.kind == Kind::kPut && records.valid())
        change.deadline = ToTime(records.Deadline());
      bytes += sizeof(change) + change.keyspace.size() + change.key.size() +
               change.value.size();
      if (records.valid()) records.Advance();
    }
    COPPICE_RETURN_IF_ERROR(records.status());
    has_more = records.valid();
    next_key_ = has_more ? records.key() : "";
  }
  ++part_;
  if (!has_more) {
    open_.reset();
    if (++segment_ == run.segments.size()) {
      segment_ = 0;
      ++run_;
    }
  }
  commit.is_last_part = run_ == entry_.runs.size();
  return absl::OkStatus();
}

}  // namespace coppice::engine
