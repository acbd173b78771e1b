#ifndef COPPICE_ENGINE_READ_LONGEST_PREFIX_H_
#define COPPICE_ENGINE_READ_LONGEST_PREFIX_H_

#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/status/statusor.h"
#include "coppice/reader.h"
#include "engine/read/view.h"

namespace coppice::engine {

// Takes at most one step for each place along `text` where stored keys branch
// off, however long the text is. Adds to `blocks_read`, if that is set.
absl::StatusOr<std::optional<Entry>> FindLongestPrefix(
    const Moment& moment, std::string_view text,
    uint64_t* blocks_read = nullptr);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_LONGEST_PREFIX_H_
