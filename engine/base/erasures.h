// Compact() and Purge() erase deleted text from the files. Memory may still
// hold such text, and this keeps every handle from writing it out again.

#ifndef COPPICE_ENGINE_BASE_ERASURES_H_
#define COPPICE_ENGINE_BASE_ERASURES_H_

#include <atomic>
#include <cstdint>

namespace coppice::engine {

// Thread-safe. It starts as zeros, and may be in memory that processes share.
class Erasures {
 public:
  void Begin() {
    ++under_way_;
    ++era_;
  }

  // `last_sequence` is the store's by then. If a process dies before this,
  // flushes leave all dead ranges out, which only costs scans some time.
  void End(uint64_t last_sequence) {
    uint64_t known = last_sequence_;
    while (known < last_sequence &&
           !last_sequence_.compare_exchange_weak(known, last_sequence)) {
    }
    --under_way_;
  }

  // A code table must not be logged once this has moved on from when the table
  // was trained.
  uint64_t era() const { return era_; }

  // A cursor that reads at this sequence number or before may have seen erased
  // keys. The dead ranges that it has noted may have those as their bounds.
  uint64_t last_sequence() const {
    return under_way_ > 0 ? ~uint64_t{0} : last_sequence_.load();
  }

 private:
  std::atomic<uint64_t> era_;
  std::atomic<uint64_t> under_way_;
  std::atomic<uint64_t> last_sequence_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_ERASURES_H_
