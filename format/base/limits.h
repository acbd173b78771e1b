// What keys, values and batches may be. Writers enforce these limits and
// decoders rely on them.

#ifndef COPPICE_FORMAT_BASE_LIMITS_H_
#define COPPICE_FORMAT_BASE_LIMITS_H_

#include <cstddef>
#include <optional>
#include <string_view>

#include "absl/status/status.h"

namespace coppice::format {

inline constexpr size_t kKiB = 1024;
inline constexpr size_t kMiB = 1024 * kKiB;

inline constexpr size_t kMaxKeyBytes = 65535;
inline constexpr size_t kMaxValueBytes = 256 * kMiB;
inline constexpr size_t kMaxBatchBytes = 1024 * kMiB;

// Returns InvalidArgument if a key or a value of this size is too long.
absl::Status CheckSizes(size_t key_bytes, size_t value_bytes = 0);

// An entry's value, or nullopt for a tombstone: a record that the key was
// deleted, which hides the key in older data.
using MaybeValue = std::optional<std::string_view>;

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_LIMITS_H_
