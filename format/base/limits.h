// Size limits that writers enforce and decoders rely on.

#ifndef COPPICE_FORMAT_BASE_LIMITS_H_
#define COPPICE_FORMAT_BASE_LIMITS_H_

#include <cstddef>
#include <optional>
#include <string_view>

namespace coppice::format {

inline constexpr size_t kKiB = 1024;
inline constexpr size_t kMiB = 1024 * kKiB;

inline constexpr size_t kMaxKeyBytes = 65535;
inline constexpr size_t kMaxValueBytes = 256 * kMiB;
inline constexpr size_t kMaxBatchBytes = 1024 * kMiB;

// An entry's value. Empty for a tombstone, which hides the key in older runs.
using MaybeValue = std::optional<std::string_view>;

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_LIMITS_H_
