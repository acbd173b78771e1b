#ifndef COPPICE_ENGINE_BASE_LAZY_H_
#define COPPICE_ENGINE_BASE_LAZY_H_

#include <atomic>
#include <memory>
#include <utility>

namespace coppice::engine {

// An object that is made when it is first needed, with no lock. If two threads
// race, both make one, and one of those is dropped. Thread-safe.
template <typename T>
class Lazy {
 public:
  Lazy() = default;
  Lazy(const Lazy&) = delete;
  Lazy& operator=(const Lazy&) = delete;
  ~Lazy() { delete IfMade(); }

  T* IfMade() const { return object_.load(std::memory_order_acquire); }

  // The arguments go to its constructor.
  template <typename... Arguments>
  T& Get(Arguments&&... arguments) const {
    T* object = IfMade();
    if (object != nullptr) return *object;
    auto made = std::make_unique<T>(std::forward<Arguments>(arguments)...);
    return object_.compare_exchange_strong(object, made.get()) ? *made.release()
                                                               : *object;
  }

 private:
  mutable std::atomic<T*> object_ = nullptr;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_LAZY_H_
