// Keeps a store's descriptors and mappings from a forked child. Either would
// keep a removed file on the disk for as long as the child lives, and a lock or
// a pin after its parent's death.

#ifndef COPPICE_ENGINE_IO_UNINHERITED_H_
#define COPPICE_ENGINE_IO_UNINHERITED_H_

#include <sys/types.h>

#include <cstddef>

#include "absl/functional/function_ref.h"

namespace coppice::engine {

// These three are open(), close() and a shared mmap(), with the same results.
// No fork() comes in the midst of one, so `open` must only make system calls.
int OpenUninherited(absl::FunctionRef<int()> open);
void CloseUninherited(int descriptor);
void* MapUninherited(int descriptor, off_t offset, size_t size, int protection);

// Gives each child a descriptor of this folder, with the same number, through
// which it can open the folder anew. That holds no lock and no pin.
void LeaveBookmark(int folder);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_UNINHERITED_H_
