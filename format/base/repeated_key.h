#ifndef COPPICE_FORMAT_BASE_REPEATED_KEY_H_
#define COPPICE_FORMAT_BASE_REPEATED_KEY_H_

#include <string_view>

#include "absl/status/status.h"
#include "format/base/deadline.h"
#include "format/base/limits.h"

namespace coppice::format {

// What a record of a load gives its key. One that had expired when it was added
// has neither a value nor a deadline.
struct LoadedValue {
  bool operator==(const LoadedValue&) const = default;

  MaybeValue value = {};
  UnixMillis deadline = kNever;
};

// Returns the AlreadyExists for a key that a load was given twice. It shows the
// two values, and if they are long the place where they start to differ.
absl::Status RepeatedKeyError(std::string_view keyspace, std::string_view key,
                              const LoadedValue& first,
                              const LoadedValue& second);

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_REPEATED_KEY_H_
