#ifndef COPPICE_ENGINE_BUILDER_LOAD_SORT_H_
#define COPPICE_ENGINE_BUILDER_LOAD_SORT_H_

#include <cstddef>
#include <functional>
#include <map>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/bulk_loader.h"
#include "engine/builder/external_sort.h"
#include "engine/version/run.h"
#include "engine/version/view.h"
#include "format/base/deadline.h"
#include "format/operation.h"

namespace coppice::engine {

// Sorts the records of a bulk load into runs of its keyspaces, which it knows
// by their numbers within the load. It is for one thread at a time.
//
// All keyspaces share one external sort, so that neither memory nor the number
// of spills grows with their number. There each key has its keyspace's number
// before it, as a varint: the tag.
//
// A key at the size limit leaves no room for a tag. Such keys go to a sort of
// their keyspace's own, one spill for each, and end in a run of their own.
class LoadSort {
 public:
  // Gives a keyspace's name, for errors.
  using NameOf = std::function<std::string_view(size_t keyspace)>;
  // Must call the sort's Spill().
  using Spill = absl::FunctionRef<absl::Status(ExternalSort&)>;

  LoadSort(ExternalSort::Context context, NameOf name_of);
  LoadSort(const LoadSort&) = delete;
  LoadSort& operator=(const LoadSort&) = delete;

  OnRepeat on_repeat() const { return context_.on_repeat; }
  // It must be empty().
  void set_on_repeat(OnRepeat on_repeat) { context_.on_repeat = on_repeat; }
  // Returns the error for the first repeat that was refused, if any.
  const absl::Status& refusal() const { return refusal_; }

  bool empty() const { return parts_.empty(); }
  bool HasRecordsOf(size_t keyspace) const {
    return keyspace < parts_.size() && parts_[keyspace].has_records;
  }

  // Adds a put or a delete. Only `spill` touches files. After an error the
  // earlier records are still there.
  absl::Status Add(size_t keyspace, const format::Operation& record,
                   size_t memtable_bytes, Spill spill);

  // Writes the records as segments that are not yet part of the store, with the
  // names and the indexed fields that `keyspaces` gives for their numbers.
  // After an error it leaves no file.
  absl::StatusOr<std::vector<RunPtr>> Finish(
      std::span<const KeyspaceRuns> keyspaces);

 private:
  // What is known of one keyspace's records.
  struct Part {
    bool has_records = false;
    format::UnixMillis earliest_deadline = format::kNever;
  };

  absl::Status AddTagged(const format::Operation& record, size_t memtable_bytes,
                         Spill spill);
  absl::Status AddUntagged(size_t keyspace, const format::Operation& record,
                           Spill spill);
  absl::Status Refuse(size_t keyspace, std::string_view key,
                      const format::LoadedValue& first,
                      const format::LoadedValue& second);

  ExternalSort::Context context_;
  const NameOf name_of_;
  absl::Status refusal_;
  std::vector<Part> parts_;

  ExternalSort tagged_;
  std::string tagged_key_;
  std::map<size_t, ExternalSort> untagged_;
  // The only one of those that may have a record in memory.
  ExternalSort* unspilled_ = nullptr;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BUILDER_LOAD_SORT_H_
