#include "engine/builder/load_sort.h"

#include <algorithm>
#include <cstddef>
#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/cleanup/cleanup.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/builder/tagged_input.h"
#include "format/base/coding.h"
#include "format/base/limits.h"
#include "format/base/repeated_key.h"
#include "format/base/status.h"

namespace coppice::engine {

LoadSort::LoadSort(ExternalSort::Context context, NameOf name_of)
    : context_(std::move(context)),
      name_of_(std::move(name_of)),
      tagged_(context_, [this](std::string_view tagged_key, const auto& first,
                               const auto& second) {
        format::ByteReader in(tagged_key);
        const size_t keyspace = in.Varint();
        return Refuse(keyspace, in.rest(), first, second);
      }) {}

absl::Status LoadSort::Add(size_t keyspace, const format::Operation& record,
                           size_t memtable_bytes, Spill spill) {
  if (keyspace >= parts_.size()) parts_.resize(keyspace + 1);
  Part& part = parts_[keyspace];
  part.has_records = true;
  part.earliest_deadline = std::min(part.earliest_deadline, record.deadline);

  tagged_key_.clear();
  format::AppendVarint(tagged_key_, keyspace);
  if (tagged_key_.size() + record.key.size() > format::kMaxKeyBytes)
    return AddUntagged(keyspace, record, spill);
  format::Operation tagged = record;
  tagged.key = tagged_key_.append(record.key);
  return AddTagged(tagged, memtable_bytes, spill);
}

absl::Status LoadSort::AddTagged(const format::Operation& record,
                                 size_t memtable_bytes, Spill spill) {
  COPPICE_ASSIGN_OR_RETURN(const bool admitted, tagged_.Admits(record));
  while (admitted && !tagged_.TryAdd(record, memtable_bytes))
    COPPICE_RETURN_IF_ERROR(spill(tagged_));
  return absl::OkStatus();
}

absl::Status LoadSort::AddUntagged(size_t keyspace,
                                   const format::Operation& record,
                                   Spill spill) {
  if (unspilled_ != nullptr) COPPICE_RETURN_IF_ERROR(spill(*unspilled_));
  unspilled_ =
      &untagged_
           .try_emplace(keyspace, context_,
                        std::bind_front(&LoadSort::Refuse, this, keyspace))
           .first->second;
  // An empty memtable takes a record of any size.
  unspilled_->TryAdd(record, format::kMaxKeyBytes);
  return absl::OkStatus();
}

absl::StatusOr<std::vector<RunPtr>> LoadSort::Finish(
    std::span<const KeyspaceRuns> keyspaces) {
  std::vector<RunPtr> runs;
  absl::Cleanup on_failure = [&] {
    for (const RunPtr& run : runs)
      context_.segment_writer.Discard(run->segments());
  };
  const auto write = [&](DivisibleInput& sorted, size_t keyspace,
                         std::string tag) {
    TaggedInput input(sorted, std::move(tag), keyspaces[keyspace].name,
                      parts_[keyspace].earliest_deadline);
    SegmentWriteOptions options = context_.WriteOptionsFor(Effort::kBest);
    options.indexed_fields = keyspaces[keyspace].indexed_fields;
    COPPICE_ASSIGN_OR_RETURN(RunPtr run,
                             context_.segment_writer.WriteRun(input, options));
    if (run != nullptr) runs.push_back(std::move(run));
    return absl::OkStatus();
  };
  const auto write_tagged = [&](DivisibleInput& sorted) {
    for (size_t keyspace = 0; keyspace < parts_.size(); ++keyspace) {
      if (!HasRecordsOf(keyspace)) continue;
      std::string tag;
      format::AppendVarint(tag, keyspace);
      COPPICE_RETURN_IF_ERROR(write(sorted, keyspace, std::move(tag)));
    }
    return absl::OkStatus();
  };
  COPPICE_RETURN_IF_ERROR(tagged_.Finish(write_tagged));
  for (auto& [keyspace, sort] : untagged_) {
    COPPICE_RETURN_IF_ERROR(
        sort.Finish([&write, number = keyspace](DivisibleInput& sorted) {
          return write(sorted, number, "");
        }));
  }
  std::move(on_failure).Cancel();
  return runs;
}

absl::Status LoadSort::Refuse(size_t keyspace, std::string_view key,
                              const format::LoadedValue& first,
                              const format::LoadedValue& second) {
  refusal_ = format::RepeatedKeyError(name_of_(keyspace), key, first, second);
  return refusal_;
}

}  // namespace coppice::engine
