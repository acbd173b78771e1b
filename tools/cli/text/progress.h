#ifndef COPPICE_TOOLS_CLI_TEXT_PROGRESS_H_
#define COPPICE_TOOLS_CLI_TEXT_PROGRESS_H_

#include <chrono>
#include <cstdint>
#include <functional>
#include <string>

#include "absl/status/status.h"
#include "coppice/db.h"

namespace coppice::cli {

// A progress bar on standard error. It shows only on a terminal and only after
// half a second, and erases itself.
class Progress {
 public:
  // Pass a total of zero if it is unknown.
  Progress(const char* activity, uint64_t total_bytes, bool wanted = true);
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  // Cheap enough to call for each record.
  void Update(uint64_t done_bytes) {
    if (enabled_) DrawIfDue(done_bytes);
  }

  // Returns a callback with a bar of its own, which is erased when the callback
  // is destroyed.
  static ProgressCallback Callback(const char* activity);

  static std::string Line(const char* activity, uint64_t done_bytes,
                          uint64_t total_bytes, double seconds);

 private:
  using Clock = std::chrono::steady_clock;

  void DrawIfDue(uint64_t done_bytes);

  const char* activity_;
  uint64_t total_bytes_;
  bool enabled_;
  bool drawn_ = false;
  Clock::time_point start_ = Clock::now();
  Clock::time_point next_draw_ = start_ + std::chrono::milliseconds(500);
};

// Runs a long call on `db` that writes about `raw_bytes` of records as
// segments, and shows its progress. An interrupt ends it by closing the store.
absl::Status RunWithProgress(DB& db, const char* activity, uint64_t raw_bytes,
                             const std::function<absl::Status()>& call);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_PROGRESS_H_
