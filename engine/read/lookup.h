// Point reads.

#ifndef COPPICE_ENGINE_READ_LOOKUP_H_
#define COPPICE_ENGINE_READ_LOOKUP_H_

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "engine/read/view.h"

namespace coppice::engine {

// Returns whether the key is present. If so, and if `value` is not null, sets
// it.
absl::StatusOr<bool> Lookup(const Moment& moment, std::string_view key,
                            std::string* value);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_LOOKUP_H_
