#include "engine/io/allowance.h"

#include <pthread.h>

#include <atomic>

#include "engine/io/host_limits.h"
#include "format/base/made_once.h"

namespace coppice::engine {
namespace {

std::atomic<uint64_t> taken_mappings = 0;
std::atomic<uint64_t> taken_bytes = 0;
std::atomic<uint64_t> taken_descriptors = 0;

// Adds the amount, and returns whether that is within the limit.
bool AddWithin(std::atomic<uint64_t>& taken, uint64_t amount,
               uint64_t (*limit)(), uint64_t divisor) {
  return amount == 0 || (taken += amount) <= limit() / divisor;
}

}  // namespace

void Allowance::GiveBack::operator()(const Amounts* amounts) const {
  const std::unique_ptr<const Amounts> owned(amounts);
  taken_mappings -= amounts->mappings;
  taken_bytes -= amounts->mapped_bytes;
  taken_descriptors -= amounts->descriptors;
}

Allowance::Share Allowance::Take(const Amounts& amounts) {
  // A child has none of its parent's mappings and descriptors.
  format::MadeOnce([] {
    return pthread_atfork(nullptr, nullptr, [] {
      taken_mappings = taken_bytes = taken_descriptors = 0;
    });
  });
  Share share(new Amounts(amounts));
  bool fits = AddWithin(taken_mappings, amounts.mappings, MappingLimit, 2);
  fits &= AddWithin(taken_bytes, amounts.mapped_bytes, AddressSpaceLimit, 4);
  fits &= AddWithin(taken_descriptors, amounts.descriptors, DescriptorLimit, 2);
  if (!fits) share.reset();
  return share;
}

}  // namespace coppice::engine
