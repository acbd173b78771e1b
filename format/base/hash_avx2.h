#ifndef COPPICE_FORMAT_BASE_HASH_AVX2_H_
#define COPPICE_FORMAT_BASE_HASH_AVX2_H_

#include <cstddef>
#include <cstdint>

namespace coppice::format {

// Returns the same as Hash(). On x86-64, the processor must support Isa::kAvx2.
uint64_t HashWithAvx2(const char* bytes, size_t size);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_HASH_AVX2_H_
