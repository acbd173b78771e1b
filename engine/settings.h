#ifndef COPPICE_ENGINE_SETTINGS_H_
#define COPPICE_ENGINE_SETTINGS_H_

#include <cstddef>
#include <cstdint>

#include "absl/status/statusor.h"
#include "coppice/options.h"
#include "engine/io/file_system.h"

namespace coppice::engine {

// The public options, and what follows from them. Tests change the rest, to get
// tiny memtables and segments, a simulated disk or a repeatable order of I/O.
//
// The memory budget is shared out in eighths: two each for the memtable that
// takes writes and the one being flushed, one for the tables of bulk loads, and
// one each for the segments that a flush, a merge and a load are writing.
struct Settings {
  static absl::StatusOr<Settings> For(const Options& options);

  size_t arena_pool_bytes() const {
    return 2 * memtable_bytes + load_table_bytes;
  }

  Options options;
  FileSystem* file_system = &PosixFileSystem();
  // If false, flushes and merges run in the call that makes them due.
  bool background_threads = true;
  // If false, a flush is due only when the next memtable is half full. Without
  // threads, that stands in for a slow one.
  bool flush_when_frozen = true;

  size_t memtable_bytes = 0;
  size_t load_table_bytes = 0;
  size_t segment_writer_bytes = 0;
  // How many spilled runs a load merges at once.
  size_t load_fan_in = 0;

  // A segment ends here, or earlier if its writer's memory is used up.
  uint64_t segment_raw_bytes = 0;
  // A smaller segment is rewritten, and so joined with its neighbours, even if
  // a merge could leave it as it is.
  uint64_t movable_raw_bytes = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SETTINGS_H_
