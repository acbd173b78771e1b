#ifndef COPPICE_TOOLS_PYTHON_NATIVE_EVENT_QUEUE_H_
#define COPPICE_TOOLS_PYTHON_NATIVE_EVENT_QUEUE_H_

#include <pybind11/pybind11.h>

#include <algorithm>
#include <array>
#include <chrono>
#include <cstdint>
#include <deque>
#include <mutex>
#include <string>
#include <string_view>
#include <utility>

#include "coppice/listener.h"
#include "engine/base/fork_guard.h"

namespace coppice::python {

// Keeps a store's latest events until Python asks for them. Calling Python from
// the store's threads would need the GIL, which the thread that closes the
// store may hold while it waits for them.
class EventQueue final : public EventListener {
 public:
  void OnFlush(const FlushEvent& event) override {
    Add({"flush", "", event.file_bytes, event.duration});
  }
  void OnCompaction(const CompactionEvent& event) override {
    constexpr std::array kReasons = {"run count", "space",  "compression",
                                     "resumed",   "manual", "substring index"};
    Add({"compaction", kReasons.at(static_cast<size_t>(event.reason)),
         event.written_bytes, event.duration});
  }
  void OnStall(const StallEvent& event) override {
    const bool flush = event.reason == StallEvent::Reason::kFlush;
    Add({"stall", flush ? "flush" : "compaction", 0, event.duration});
  }
  void OnBackgroundError(const absl::Status& error) override {
    Add({kError, std::string(error.message()), 0, {}});
  }

  // Removes the events, and returns them as tuples, oldest first.
  pybind11::list Take() {
    std::deque<Event> taken;
    if (!fork_guard_.inherited()) {
      const std::lock_guard lock(mutex_);
      taken.swap(events_);
    }
    pybind11::list tuples;
    for (const Event& event : taken) {
      tuples.append(
          pybind11::make_tuple(event.kind, pybind11::bytes(event.reason),
                               event.written_bytes, event.duration.count()));
    }
    return tuples;
  }

 private:
  static constexpr std::string_view kError = "error";

  struct Event {
    std::string_view kind;
    std::string reason;
    uint64_t written_bytes;
    std::chrono::duration<double> duration;
  };

  void Add(Event event) {
    constexpr size_t kMaxEvents = 1000;
    if (fork_guard_.inherited()) return;
    const std::lock_guard lock(mutex_);
    events_.push_back(std::move(event));
    if (events_.size() <= kMaxEvents) return;
    // Routine events must not push out an error that nobody has seen.
    const auto routine = std::ranges::find_if(
        events_, [](const Event& each) { return each.kind != kError; });
    events_.erase(routine == events_.end() ? events_.begin() : routine);
  }

  // In a forked child the lock may be held for ever, so that gets no events.
  engine::ForkGuard fork_guard_;
  std::mutex mutex_;
  std::deque<Event> events_;
};

}  // namespace coppice::python

#endif  // COPPICE_TOOLS_PYTHON_NATIVE_EVENT_QUEUE_H_
