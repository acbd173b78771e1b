#ifndef COPPICE_ENGINE_BASE_SETTINGS_H_
#define COPPICE_ENGINE_BASE_SETTINGS_H_

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>

#include "absl/status/statusor.h"
#include "coppice/listener.h"
#include "coppice/options.h"
#include "engine/base/thread_pool.h"

namespace coppice::engine {

class FileSystem;

// The public options, and the sizes that follow from them. Tests change the
// rest, to get tiny memtables and segments, a simulated disk, or threads that
// they step by hand.
//
// The memory budget is shared out in eighths. The mutable and the immutable
// memtable get two each, and the sort buffers of bulk loads get one. The other
// three are for the segments that are being written. The cache borrows most of
// the budget, while those do not need it.
struct Settings {
  // Returns InvalidArgument if an option is out of range.
  static absl::StatusOr<Settings> For(const Options& options,
                                      FileSystem& file_system);

  size_t arena_pool_bytes() const {
    return 2 * memtable_bytes + load_memtable_bytes;
  }

  // Returns the listener, or one that ignores everything.
  EventListener& listener() const;

  Options options;
  FileSystem* file_system = nullptr;
  std::function<std::unique_ptr<ThreadPool>(size_t processors)>
      new_thread_pool = NewThreadPool;

  size_t memtable_bytes = 0;
  // The memtable in which a bulk load sorts records before it spills them.
  size_t load_memtable_bytes = 0;
  size_t segment_writer_bytes = 0;
  // What the cache may take while writing claims nothing.
  size_t cache_budget_bytes = 0;
  size_t most_cache_bytes = ~size_t{0};  // It is a further limit.
  // How many compaction steps may run at once, beside a flush. A bulk load
  // takes the place of one, if there are several.
  size_t most_steps = 0;
  // How many spilled runs a bulk load merges at once.
  size_t load_fan_in = 0;

  // A segment ends after this many bytes of keys and values, or earlier if its
  // writer's memory is used up.
  uint64_t segment_raw_bytes = 0;
  // A compaction rewrites a segment that is smaller than this even if it could
  // leave it as it is, so that small neighbours are joined.
  uint64_t movable_raw_bytes = 0;
  // A value of this size is stored in pieces. One of the second size has a
  // segment to itself, which compactions move and do not rewrite.
  uint64_t long_value_bytes = 0;
  uint64_t lone_value_bytes = 0;
  // Other threads share the encoding of a segment that is at least this large.
  uint64_t shared_raw_bytes = 0;
  // A store of up to this many segments is checked whole as it opens. A larger
  // one's manifest sums up its runs, whose segments then open as they are read.
  size_t most_eager_segments = 64;
  // Another shared handle's job is taken over if it stands still for this long.
  std::chrono::milliseconds patience{500};
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_SETTINGS_H_
