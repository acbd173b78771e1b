#ifndef COPPICE_ENGINE_C_API_CALLBACK_LISTENER_H_
#define COPPICE_ENGINE_C_API_CALLBACK_LISTENER_H_

#include <string>

#include "coppice/c.h"
#include "coppice/listener.h"

namespace coppice::c_api {

// Passes events on to a C function.
class CallbackListener final : public EventListener {
 public:
  CallbackListener(coppice_listener callback, void* context)
      : callback_(callback), context_(context) {}

  void OnFlush(const FlushEvent& event) override {
    callback_(context_, COPPICE_EVENT_FLUSH, event.file_bytes,
              event.duration.count(), "");
  }
  void OnCompaction(const CompactionEvent& event) override {
    callback_(context_, COPPICE_EVENT_COMPACTION, event.written_bytes,
              event.duration.count(), "");
  }
  void OnStall(const StallEvent& event) override {
    callback_(context_, COPPICE_EVENT_STALL, 0, event.duration.count(), "");
  }
  void OnBackgroundError(const absl::Status& error) override {
    callback_(context_, COPPICE_EVENT_BACKGROUND_ERROR, 0, 0,
              std::string(error.message()).c_str());
  }

 private:
  coppice_listener callback_;
  void* context_;
};

}  // namespace coppice::c_api

#endif  // COPPICE_ENGINE_C_API_CALLBACK_LISTENER_H_
