// Choosing machine code at run time, so that one build runs everywhere.

#ifndef COPPICE_FORMAT_BASE_PROCESSOR_H_
#define COPPICE_FORMAT_BASE_PROCESSOR_H_

#include <cstdint>

// Compiles a function, and all that it calls, for Isa::kAvx2.
#if defined(__x86_64__)
#define COPPICE_FOR_AVX2 [[gnu::target("avx2,bmi,bmi2"), gnu::flatten]]
#else
#define COPPICE_FOR_AVX2
#endif

namespace coppice::format {

// The instruction sets that hot loops are compiled for. kAvx2 includes BMI1 and
// BMI2.
enum class Isa : uint8_t { kPortable, kAvx2 };

// Returns the fastest instruction set that this processor supports.
inline Isa BestIsa() {
#if defined(__x86_64__)
  __builtin_cpu_init();  // This may run in a static initializer.
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("bmi") &&
      __builtin_cpu_supports("bmi2")) {
    return Isa::kAvx2;
  }
#endif
  return Isa::kPortable;
}

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_PROCESSOR_H_
