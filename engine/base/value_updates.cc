#include "engine/base/value_updates.h"

#include <charconv>
#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <system_error>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<int64_t> AddToCounter(CurrentValue& current, int64_t delta) {
  const std::string_view text =
      current.present ? std::string_view(current.value) : "0";
  int64_t old = 0;
  const char* const end = text.data() + text.size();
  const auto [stop, error] = std::from_chars(text.data(), end, old);
  if (error != std::errc() || stop != end) {
    return absl::InvalidArgumentError(
        "the value is not a counter, which is the decimal text of a 64-bit "
        "integer");
  }
  int64_t sum = 0;
  if (__builtin_add_overflow(old, delta, &sum)) {
    return absl::OutOfRangeError(absl::StrCat(
        "adding ", delta, " to ", old, " would overflow the 64-bit counter"));
  }
  current.value = std::to_string(sum);
  return sum;
}

absl::Status CheckAppend(uint64_t value_bytes, std::string_view suffix) {
  const size_t size = value_bytes + suffix.size();
  if (size <= format::kMaxValueBytes) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("appending would make a value of ", size,
                   " bytes, which is over the limit of 256 MiB"));
}

absl::Status AppendToValue(CurrentValue& current, std::string_view suffix) {
  COPPICE_RETURN_IF_ERROR(CheckAppend(current.value.size(), suffix));
  current.value.append(suffix);
  return absl::OkStatus();
}

}  // namespace coppice::engine
