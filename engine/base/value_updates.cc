#include "engine/base/value_updates.h"

#include <charconv>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <system_error>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "format/base/limits.h"

namespace coppice::engine {

absl::StatusOr<int64_t> AddToCounter(std::optional<std::string_view> counter,
                                     int64_t delta) {
  const std::string_view text = counter.value_or("0");
  int64_t old = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, old);
  if (error != std::errc() || stop != end) {
    return absl::InvalidArgumentError(
        "the value is not a counter, which is the decimal text of a 64-bit "
        "integer");
  }
  int64_t sum = 0;
  if (!__builtin_add_overflow(old, delta, &sum)) return sum;
  return absl::OutOfRangeError(absl::StrCat(
      "adding ", delta, " to ", old, " would overflow the 64-bit counter"));
}

absl::Status CheckAppendedSize(size_t size) {
  if (size <= format::kMaxValueBytes) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("appending would make a value of ", size,
                   " bytes, which is over the limit of 256 MiB"));
}

}  // namespace coppice::engine
