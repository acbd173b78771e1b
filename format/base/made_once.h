#ifndef COPPICE_FORMAT_BASE_MADE_ONCE_H_
#define COPPICE_FORMAT_BASE_MADE_ONCE_H_

#include <atomic>
#include <memory>

namespace coppice::format {

// Returns what a lambda made at the first call, which is never destroyed. A
// plain static would hang a child that was forked while another thread made it.
// This takes no lock, so threads that come first together each make one.
template <typename Lambda>
const auto& MadeOnce(Lambda make) {
  using Value = const decltype(make());
  static constinit std::atomic<Value*> kept = nullptr;
  Value* value = kept.load(std::memory_order_acquire);
  if (value != nullptr) return *value;
  std::unique_ptr<Value> own(new Value(make()));
  return kept.compare_exchange_strong(value, own.get()) ? *own.release()
                                                        : *value;
}

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_MADE_ONCE_H_
