// What the block encoder and decoder agree on.

#ifndef COPPICE_FORMAT_BLOCK_LAYOUT_H_
#define COPPICE_FORMAT_BLOCK_LAYOUT_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

namespace coppice::format {

// An entry's value. Empty for a tombstone, which hides the key in older runs.
using MaybeValue = std::optional<std::string_view>;

// So that a set of a block's entries fits in one word.
inline constexpr size_t kMaxBlockEntries = 64;

// In the order in which they are stored.
enum Column : uint8_t { kHeads, kSuffixes, kValues, kColumnCount };

// The third number of an entry's head: a tombstone, or kFirstPutTag plus the
// value's coded size. The tags between are reserved for new kinds of entry.
inline constexpr uint64_t kTombstoneTag = 0;
inline constexpr uint64_t kFirstPutTag = 8;

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BLOCK_LAYOUT_H_
