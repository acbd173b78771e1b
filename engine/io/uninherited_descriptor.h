#ifndef COPPICE_ENGINE_IO_UNINHERITED_DESCRIPTOR_H_
#define COPPICE_ENGINE_IO_UNINHERITED_DESCRIPTOR_H_

#include <memory>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/io/descriptor.h"

namespace coppice::engine {

struct CloseUninherited {
  void operator()(Descriptor* descriptor) const;
};

// A descriptor that is closed in a forked child, where its number becomes -1.
// A lock lasts until every copy of its descriptor is closed, so a child would
// otherwise keep a store locked after its parent's death.
using UninheritedDescriptor = std::unique_ptr<Descriptor, CloseUninherited>;

// Takes the descriptor that `open` returns, with no fork() in between.
absl::StatusOr<UninheritedDescriptor> OpenUninherited(
    absl::FunctionRef<absl::StatusOr<Descriptor>()> open);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_UNINHERITED_DESCRIPTOR_H_
