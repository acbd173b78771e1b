#ifndef COPPICE_LISTENER_H_
#define COPPICE_LISTENER_H_

#include <chrono>
#include <cstdint>

#include "absl/status/status.h"

namespace coppice {

// Later releases may add fields at the end of the events, and values to their
// enums.

// A memtable has been written out.
struct FlushEvent {
  uint64_t changes = 0;     // How many the memtable held.
  uint64_t file_bytes = 0;  // The size of the new runs.
  std::chrono::nanoseconds duration = {};
};

// Some runs have been merged into one.
struct CompactionEvent {
  enum class Reason {
    kRunCount,        // It makes reads quicker.
    kSpace,           // It wins back overwritten and deleted bytes.
    kCompression,     // The runs had been left raw.
    kResumed,         // Closing, a crash or an error had left it unfinished.
    kManual,          // Compact() or Purge() was called.
    kSubstringIndex,  // The run had to gain or lose that index.
  };

  Reason reason = Reason::kRunCount;
  uint64_t input_runs = 0;
  uint64_t input_bytes = 0;
  // The size of the new segments. Those that it only moved do not count.
  uint64_t written_bytes = 0;
  // The time spent on it, without the turns of other compactions.
  std::chrono::nanoseconds duration = {};
};

// A write has been held up, because background work had fallen behind.
struct StallEvent {
  enum class Reason { kFlush, kCompaction };

  Reason reason = Reason::kFlush;
  std::chrono::nanoseconds duration = {};
};

// Hears of a store's background work; see Options::listener. Override the calls
// that you need. Each comes after the event, in the thread that did the work,
// and calls may come from several threads at once, also during Open() and
// Close().
//
// The work waits for the call, and holds locks meanwhile. So a listener should
// be quick, and must not throw. It may read from the store and call GetStats(),
// but must make no other call on it.
class EventListener {
 public:
  virtual ~EventListener() = default;

  virtual void OnFlush(const FlushEvent& /*event*/) {}
  virtual void OnCompaction(const CompactionEvent& /*event*/) {}
  virtual void OnStall(const StallEvent& /*event*/) {}

  // A flush or a compaction has failed in the background. It is tried again,
  // as Stats::background_status describes. It is also called, once for each
  // segment, in the thread of any read that finds damage.
  virtual void OnBackgroundError(const absl::Status& /*error*/) {}
};

}  // namespace coppice

#endif  // COPPICE_LISTENER_H_
