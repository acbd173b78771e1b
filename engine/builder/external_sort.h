#ifndef COPPICE_ENGINE_BUILDER_EXTERNAL_SORT_H_
#define COPPICE_ENGINE_BUILDER_EXTERNAL_SORT_H_

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/bulk_loader.h"
#include "engine/base/settings.h"
#include "engine/builder/segment_writer.h"
#include "engine/builder/sorted_input.h"
#include "engine/memtable/memtable.h"
#include "engine/read/internal_iterator.h"
#include "engine/version/run.h"
#include "format/base/repeated_key.h"
#include "format/operation.h"

namespace coppice::engine {

// The external merge sort behind a bulk load. It is for one thread at a time.
//
// Records gather in a memtable, which is spilled as a sorted run when it is
// full. Whenever there are `load_fan_in` spills that have been through the same
// number of merge passes, they are merged into one, as a counter carries. With
// a fan-in of 3, writing each spill as its number of passes, the list goes:
//
//   [0]  [0,0]  [0,0,0] -> [1]  [0,1]  [0,0,1]  [0,0,0,1] -> [1,1]
//
// So the number of spills is logarithmic in the input, and so is the number of
// times that a record is rewritten.
class ExternalSort {
 public:
  // What it works with. The references must outlive it.
  struct Context {
    // Returns how a load's spills or final segments are to be written.
    SegmentWriteOptions WriteOptionsFor(Effort effort) const;

    const SegmentWriter& segment_writer;
    const Settings& settings;
    std::shared_ptr<ArenaPool> pool;
    const std::atomic<bool>& cancelled;  // Work ends early once it is true.
    OnRepeat on_repeat = OnRepeat::kKeepLast;
  };

  // Returns the error for a repeat that is refused. Any of the calls that
  // return a status may be the one to find it.
  using RepeatError = std::function<absl::Status(
      std::string_view key, const format::LoadedValue& first,
      const format::LoadedValue& second)>;

  // `context` must outlive it.
  ExternalSort(const Context& context, RepeatError repeat_error)
      : context_(context), repeat_error_(std::move(repeat_error)) {}

  // Returns whether a record is to be added, as far as the memtable tells.
  absl::StatusOr<bool> Admits(const format::Operation& record) const;

  // Adds a put or a delete, unless Spill() must make room first. Touches no
  // file.
  bool TryAdd(const format::Operation& record, size_t memtable_bytes);

  // Writes the memtable out as a run. After an error nothing is lost.
  absl::Status Spill();

  // Calls `use` with all the records, if there are any. Repeats in different
  // spills are refused only as it reads past them.
  using Use = absl::FunctionRef<absl::Status(DivisibleInput&)>;
  absl::Status Finish(Use use);

 private:
  bool refuses_repeats() const {
    return context_.on_repeat == OnRepeat::kRefuse ||
           context_.on_repeat == OnRepeat::kRefuseDifferent;
  }
  // Returns an error if the second of these records must not follow the first.
  absl::Status CheckRepeat(std::string_view key,
                           const format::LoadedValue& first,
                           const format::LoadedValue& second) const;
  absl::Status CheckTie(InternalIterator& newer, InternalIterator& older) const;

  absl::Status MergeNewestSpills(size_t count);
  absl::Status ReadNewestSpills(size_t count, Use use) const;
  absl::StatusOr<RunPtr> WriteSpill(SortedInput& input) const;

  const Context& context_;
  const RepeatError repeat_error_;

  std::unique_ptr<Memtable> memtable_;  // Null if empty.
  std::vector<RunPtr> spills_;          // Newest first.
  std::vector<int> passes_;  // How many merges each has been through.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BUILDER_EXTERNAL_SORT_H_
