#include "engine/io/read_ahead.h"

#include <algorithm>

#include "format/base/limits.h"

namespace coppice::engine {
namespace {

constexpr uint64_t kFirstStepBytes = 8 * format::kKiB;
constexpr uint64_t kFirstEarlyStepBytes = 32 * format::kKiB;
constexpr uint64_t kLastStepBytes = format::kMiB;

format::Extent Mirrored(format::Extent extent) {
  constexpr uint64_t kPastAnyFile = uint64_t{1} << 62;
  return {kPastAnyFile - extent.end, kPastAnyFile - extent.begin};
}

}  // namespace

format::Extent ReadAhead::Plan(format::Extent block, format::Extent bounds) {
  if (forward_) return PlanUp(block, bounds.end);
  const format::Extent request = PlanUp(Mirrored(block), Mirrored(bounds).end);
  return request.empty() ? format::Extent() : Mirrored(request);
}

format::Extent ReadAhead::PlanUp(format::Extent block, uint64_t limit) {
  if (reached_ &&
      block.begin > *reached_ + std::max(step_, kFirstEarlyStepBytes)) {
    step_ = 0;
  }
  const uint64_t begin = std::max(reached_.value_or(0), block.begin);
  const uint64_t lead = step_ >= kFirstEarlyStepBytes ? step_ : 0;
  limit = std::max(limit, block.end);
  if (begin >= std::min(block.end + lead, limit)) return {};
  step_ = std::clamp(2 * step_, kFirstStepBytes, kLastStepBytes);
  reached_ = std::clamp(begin + step_, block.end, limit);
  return {begin, *reached_};
}

}  // namespace coppice::engine
