#include "format/base/limits.h"

#include <cstddef>

#include "absl/status/status.h"
#include "absl/strings/str_cat.h"

namespace coppice::format {

absl::Status CheckSizes(size_t key_bytes, size_t value_bytes) {
  if (key_bytes > kMaxKeyBytes) {
    return absl::InvalidArgumentError(absl::StrCat(
        "a key of ", key_bytes, " bytes is over the limit of ", kMaxKeyBytes));
  }
  if (value_bytes > kMaxValueBytes) {
    return absl::InvalidArgumentError(absl::StrCat(
        "a value of ", value_bytes, " bytes is over the limit of 256 MiB"));
  }
  return absl::OkStatus();
}

}  // namespace coppice::format
