// The rules of the calls that work a new value out from the old one.

#ifndef COPPICE_ENGINE_BASE_VALUE_UPDATES_H_
#define COPPICE_ENGINE_BASE_VALUE_UPDATES_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace coppice::engine {

// Returns a counter plus `delta`. A counter is the decimal text of a 64-bit
// integer, and zero if it is absent.
absl::StatusOr<int64_t> AddToCounter(std::optional<std::string_view> counter,
                                     int64_t delta);

// Returns an error if a value of `size` bytes, made by appending, is too long.
absl::Status CheckAppendedSize(size_t size);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_VALUE_UPDATES_H_
