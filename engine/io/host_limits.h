// What the machine allows this process.

#ifndef COPPICE_ENGINE_IO_HOST_LIMITS_H_
#define COPPICE_ENGINE_IO_HOST_LIMITS_H_
#include <cstdint>

namespace coppice::engine {

uint64_t PageBytes();

// Returns the size past which this process may not write a file, which is its
// RLIMIT_FSIZE. The kernel answers an attempt with SIGXFSZ, and by default that
// ends the process, so everything that grows a file asks here first.
uint64_t FileSizeLimit();

// These return how many descriptors and mappings this process may have, and how
// many bytes of addresses.
uint64_t DescriptorLimit();
uint64_t MappingLimit();
uint64_t AddressSpaceLimit();

// Returns the size of the machine's memory, or the limit of the process's
// control group if that is less.
uint64_t MemoryLimit();

// Returns how many processors the calling thread may run on, or how many the
// quota of its control group can keep busy if those are fewer.
int UsableProcessors();

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_HOST_LIMITS_H_
