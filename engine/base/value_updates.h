// The rules of the calls that work a new value out from the old one.

#ifndef COPPICE_ENGINE_BASE_VALUE_UPDATES_H_
#define COPPICE_ENGINE_BASE_VALUE_UPDATES_H_

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "format/base/deadline.h"

namespace coppice::engine {

// What a key holds.
struct CurrentValue {
  bool present = false;
  std::string value;
  format::UnixMillis deadline = format::kNever;
  uint64_t size = 0;  // As it was read, even if `value` was not.
};

// Adds `delta` to the counter in `current.value`, and returns the sum. A
// counter is the decimal text of a 64-bit integer, and zero if it is absent.
absl::StatusOr<int64_t> AddToCounter(CurrentValue& current, int64_t delta);

// Returns InvalidArgument if a value of this size would become too long.
absl::Status CheckAppend(uint64_t value_bytes, std::string_view suffix);

// Adds `suffix` to `current.value`, unless that would be too long.
absl::Status AppendToValue(CurrentValue& current, std::string_view suffix);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BASE_VALUE_UPDATES_H_
