// How much of the process's mappings, addresses and descriptors the open
// segments of all stores may take. The rest is left to the program.

#ifndef COPPICE_ENGINE_IO_ALLOWANCE_H_
#define COPPICE_ENGINE_IO_ALLOWANCE_H_

#include <cstdint>
#include <memory>

namespace coppice::engine {

// Thread-safe.
class Allowance {
 public:
  struct Amounts {
    uint64_t mappings = 0;
    uint64_t mapped_bytes = 0;
    uint64_t descriptors = 0;
  };
  struct GiveBack {
    void operator()(const Amounts* amounts) const;
  };
  using Share = std::unique_ptr<const Amounts, GiveBack>;

  // Returns null if there is not that much left.
  static Share Take(const Amounts& amounts);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_ALLOWANCE_H_
