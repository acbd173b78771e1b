#include "engine/base/settings.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "format/base/limits.h"
#include "format/segment/bloom_filter.h"

namespace coppice::engine {
namespace {

using format::kKiB;
using format::kMiB;

constexpr size_t kMinBudgetBytes = 4 * kMiB;
// Each memtable reserves a hash table in proportion to the budget, however
// little it holds.
constexpr size_t kMaxBudgetBytes = 64 * kKiB * kMiB;

}  // namespace

absl::StatusOr<Settings> Settings::For(const Options& options,
                                       FileSystem& file_system) {
  if (options.memory_budget < kMinBudgetBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("a memory budget of ", options.memory_budget,
                     " bytes is below the minimum of 4 MiB"));
  }
  if (options.memory_budget > kMaxBudgetBytes) {
    return absl::InvalidArgumentError(
        absl::StrCat("a memory budget of ", options.memory_budget,
                     " bytes is above the maximum of 64 GiB"));
  }
  const double bits = options.bloom_bits_per_key;
  if (std::isnan(bits) || bits < 0 || bits > format::kMaxBloomBitsPerKey) {
    return absl::InvalidArgumentError(
        absl::StrCat("bloom_bits_per_key is ", bits, ", but must be 0 to ",
                     format::kMaxBloomBitsPerKey));
  }
  if (options.compression < Compression::kAuto ||
      options.compression > Compression::kLzw) {
    return absl::InvalidArgumentError("unknown compression");
  }
  if (options.file_access != FileAccess::kMap &&
      options.file_access != FileAccess::kRead) {
    return absl::InvalidArgumentError("unknown file_access");
  }
  if (options.lock_timeout.count() < 0)
    return absl::InvalidArgumentError("lock_timeout is negative");
  const size_t eighth = options.memory_budget / 8;
  // A writer gains nothing from more memory than this. With less than half of
  // it, what each thread takes besides would be too much of the budget.
  constexpr size_t kMaxWriterBytes = 32 * kMiB;
  const size_t writer_bytes = std::min(eighth, kMaxWriterBytes);
  const bool is_roomy = writer_bytes >= kMaxWriterBytes / 2;
  return Settings{
      .options = options,
      .file_system = &file_system,
      .memtable_bytes = 2 * eighth,
      .load_memtable_bytes = eighth,
      .segment_writer_bytes = writer_bytes,
      // The rest is for its slots, and for the indexes of a store of like size.
      .cache_budget_bytes = 7 * eighth - std::min(eighth, 4 * kMiB),
      .most_steps = is_roomy ? 3 * eighth / writer_bytes - 1 : 1,
      .load_fan_in = std::clamp<size_t>(eighth / (64 * kKiB), 8, 64),
      .segment_raw_bytes = 64 * kMiB,
      .movable_raw_bytes = std::min(eighth / 8, kMiB),
      .long_value_bytes = 4 * kKiB + 1,
      .lone_value_bytes = 2 * kMiB,
      .shared_raw_bytes = is_roomy ? kMiB : ~uint64_t{0}};
}

EventListener& Settings::listener() const {
  static auto* const kDeaf = new EventListener();
  return options.listener != nullptr ? *options.listener : *kDeaf;
}

}  // namespace coppice::engine
