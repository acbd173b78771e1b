#ifndef COPPICE_ENGINE_READ_SCAN_COVERAGE_H_
#define COPPICE_ENGINE_READ_SCAN_COVERAGE_H_

#include <algorithm>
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

// What a caller has learned of some keys, besides which of them are present.
struct Asked {
  auto operator<=>(const Asked&) const = default;

  bool value = false;
  bool deadline = false;
};

// The stretches of keys that a transaction's cursor has told its caller about.
// It is for one thread at a time.
//
// A stretch starts at a seek, and reaches as far as the caller has looked, or
// until it asks other things of the entries. With the keys b, d and f:
//
//   Seek("a"), key(), Next(), key()      covers [a, d]
//   Seek("a"), key(), Next(), value()    covers [a, b], and (b, d] with values
//   Seek("e"), Next(), Valid()           covers [e, the scan's bound)
//   Seek("c")                            covers nothing yet
class ScanCoverage {
 public:
  struct Stretch {
    std::string from = {};
    std::optional<std::string> to = {};
    Asked asked = {};
    // No match within it expires before this.
    format::UnixMillis deadline = format::kNever;
    uint64_t blocks_read = 0;
  };

  // Notes a seek: forward from `key`, or backward from just below it.
  void Start(bool forward, format::Limit key) {
    Settle();
    forward_ = forward;
    start_ = key;
    start_is_covered_ = false;
  }

  // Notes that the caller sees the entry of `key` or, if there is none, the end
  // of the keys. `blocks_read` is the cursor's total.
  void Reach(std::optional<std::string_view> key, format::UnixMillis deadline,
             uint64_t blocks_read) {
    Settle();
    is_settled_ = false;
    key_ = key;
    asked_ = {};
    deadline_ = deadline;
    new_blocks_ = blocks_read - std::exchange(blocks_read_, blocks_read);
  }
  // Returns what has been asked of that entry, for the cursor to add to.
  Asked& asked() { return asked_; }

  // They may overlap, and reach past the scan's bounds.
  const std::vector<Stretch>& Stretches() {
    Settle();
    return stretches_;
  }

  // Returns the cursor's status, also once the cursor is gone.
  const absl::Status& status() const {
    return live_status != nullptr ? *live_status : final_status;
  }
  const absl::Status* live_status = nullptr;
  absl::Status final_status;

 private:
  // Adds the last entry to a stretch, now that no more will be asked of it.
  void Settle() {
    if (std::exchange(is_settled_, true)) return;
    if (start_is_covered_ && key_ && asked_ != stretches_.back().asked) {
      start_ = forward_ ? stretches_.back().to : stretches_.back().from;
      start_is_covered_ = false;
    }
    if (!std::exchange(start_is_covered_, true)) {
      stretches_.push_back(
          forward_ ? Stretch{.from = start_.value_or(""), .asked = asked_}
                   : Stretch{.to = start_, .asked = asked_});
    }
    Stretch& stretch = stretches_.back();
    stretch.deadline = std::min(stretch.deadline, deadline_);
    stretch.blocks_read += new_blocks_;
    if (!forward_) {
      stretch.from = key_ ? std::string_view(*key_) : "";
    } else {
      stretch.to.swap(key_);
      if (stretch.to) stretch.to->push_back('\0');
    }
  }

  std::vector<Stretch> stretches_;
  uint64_t blocks_read_ = 0;

  bool forward_ = true;
  std::optional<std::string> start_;
  bool start_is_covered_ = false;

  // These are of the last entry.
  bool is_settled_ = true;
  std::optional<std::string> key_;
  Asked asked_;
  format::UnixMillis deadline_ = format::kNever;
  uint64_t new_blocks_ = 0;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_SCAN_COVERAGE_H_
