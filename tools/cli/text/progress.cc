#include "tools/cli/text/progress.h"

#include <unistd.h>

#include <cstdio>
#include <future>
#include <memory>

#include "absl/strings/str_format.h"
#include "tools/cli/text/interrupt.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

constexpr char kEraseLine[] = "\r\x1B[K";
constexpr std::chrono::milliseconds kDrawInterval(100);

uint64_t RawBytesWritten(const DB& db) {
  return db.GetStats().value_or(Stats()).raw_bytes_written;
}

}  // namespace

Progress::Progress(const char* activity, uint64_t total_bytes, bool wanted)
    : activity_(activity),
      total_bytes_(total_bytes),
      enabled_(wanted && isatty(STDERR_FILENO) != 0) {}

Progress::~Progress() {
  if (drawn_) std::fputs(kEraseLine, stderr);
}

ProgressCallback Progress::Callback(const char* activity) {
  return [bar = std::make_shared<Progress>(activity, /*total_bytes=*/0)](
             uint64_t done_bytes, uint64_t total_bytes) {
    bar->total_bytes_ = total_bytes;
    bar->Update(done_bytes);
  };
}

std::string Progress::Line(const char* activity, uint64_t done_bytes,
                           uint64_t total_bytes, double seconds) {
  constexpr size_t kBarWidth = 24;
  const double rate = static_cast<double>(done_bytes) / seconds;
  const std::string speed = HumanBytes(static_cast<uint64_t>(rate)) + "/s";
  if (done_bytes == 0 || done_bytes > total_bytes) {
    return absl::StrFormat("%s %s, %s", activity, HumanBytes(done_bytes),
                           speed);
  }
  const auto left = static_cast<uint64_t>(
      static_cast<double>(total_bytes - done_bytes) / rate);
  return absl::StrFormat(
      "%s [%-*s] %3d%%, %s, %d:%02d left", activity, int{kBarWidth},
      std::string(kBarWidth * done_bytes / total_bytes, '#'),
      100 * done_bytes / total_bytes, speed, left / 60, left % 60);
}

void Progress::DrawIfDue(uint64_t done_bytes) {
  const Clock::time_point now = Clock::now();
  if (now < next_draw_) return;
  next_draw_ = now + kDrawInterval;
  drawn_ = true;
  const std::chrono::duration<double> elapsed = now - start_;
  absl::FPrintF(stderr, "%s%s", kEraseLine,
                Line(activity_, done_bytes, total_bytes_, elapsed.count()));
}

absl::Status RunWithProgress(DB& db, const char* activity, uint64_t raw_bytes,
                             const std::function<absl::Status()>& call) {
  Progress progress(activity, raw_bytes);
  const uint64_t written_before = RawBytesWritten(db);
  std::future<absl::Status> result = std::async(std::launch::async, call);
  while (result.wait_for(kDrawInterval / 4) != std::future_status::ready) {
    if (absl::Status interrupt = CheckInterrupt(); !interrupt.ok()) {
      db.Close().IgnoreError();
      // The call may have succeeded before the store closed.
      return result.get().ok() ? absl::OkStatus() : interrupt;
    }
    progress.Update(RawBytesWritten(db) - written_before);
  }
  return result.get();
}

}  // namespace coppice::cli
