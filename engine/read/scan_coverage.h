#ifndef COPPICE_ENGINE_READ_SCAN_COVERAGE_H_
#define COPPICE_ENGINE_READ_SCAN_COVERAGE_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "format/base/deadline.h"
#include "format/base/key_range.h"

namespace coppice::engine {

// The stretches of keys that a transaction's cursor has told its caller about.
// It is for one thread at a time.
//
// A stretch starts at a seek, and reaches as far as the caller has looked. With
// the keys b, d and f:
//
//   Seek("a"), key(), Next(), key()    covers [a, d]
//   Seek("e"), Next(), Valid()         covers [e, the scan's bound)
//   Seek("c")                          covers nothing yet
struct ScanCoverage {
  struct Stretch {
    format::KeyRange range() const { return {from, to}; }

    std::string from = {};
    std::optional<std::string> to = {};
  };

  // Notes a seek: forward from `key`, or backward from just below it.
  void Start(bool is_forward, format::Limit key) {
    forward = is_forward;
    start = key;
    start_is_covered = false;
  }

  // Extends the stretch through `key` or, if there is none, to the end of the
  // keys.
  void Reach(std::optional<std::string_view> key) {
    if (!std::exchange(start_is_covered, true)) {
      stretches.push_back(forward ? Stretch{.from = start.value_or("")}
                                  : Stretch{.to = start});
    }
    Stretch& stretch = stretches.back();
    if (!forward) {
      stretch.from = key.value_or("");
    } else {
      stretch.to = key;
      if (stretch.to) stretch.to->push_back('\0');
    }
  }

  // Returns the cursor's status, also once the cursor is gone.
  const absl::Status& status() const {
    return live_status != nullptr ? *live_status : final_status;
  }
  const absl::Status* live_status = nullptr;
  absl::Status final_status;

  // They may overlap, and reach past the scan's bounds.
  std::vector<Stretch> stretches;
  // No match within them expires before this.
  format::UnixMillis earliest_deadline = format::kNever;
  bool asked_for_deadlines = false;
  uint64_t blocks_read = 0;

  bool forward = true;
  std::optional<std::string> start;
  bool start_is_covered = false;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_SCAN_COVERAGE_H_
