// The build compiles this file for AVX2, which xxHash then uses. It must
// include nothing that has inline functions of external linkage, or the linker
// could pick its copies for the rest of the program.

#include "format/base/hash_avx2.h"

#define XXH_INLINE_ALL
#include <xxhash.h>

namespace coppice::format {

uint64_t HashWithAvx2(const char* bytes, size_t size) {
  return XXH3_64bits(bytes, size);
}

}  // namespace coppice::format
