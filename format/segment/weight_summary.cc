#include "format/segment/weight_summary.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <functional>

#include "format/base/check.h"

namespace coppice::format {

WeightScale WeightScale::Fit(std::vector<double> bounds,
                             std::span<const double> shares) {
  WeightScale scale;
  scale.steps_.clear();
  if (bounds.empty()) bounds.push_back(Weight::kNone);
  // Each step selects among the heavier ones that the last has left.
  auto end = bounds.end();
  for (size_t i = 0; i <= shares.size(); ++i) {
    const double share = i < shares.size() ? shares[i] : 0;
    const auto step =
        bounds.begin() +
        static_cast<ptrdiff_t>(share * static_cast<double>(bounds.size()));
    if (step >= end) continue;
    std::nth_element(bounds.begin(), step, end, std::greater());
    if (scale.steps_.empty() || scale.steps_.back() < *step)
      scale.steps_.push_back(*step);
    end = step;
  }
  return scale;
}

WeightScale WeightScale::Read(ByteReader& in) {
  WeightScale scale;
  scale.steps_.resize(in.Fixed<uint8_t>());
  for (double& step : scale.steps_)
    step = std::bit_cast<double>(in.Fixed<uint64_t>());
  const auto is_nan = [](double step) { return std::isnan(step); };
  if (scale.steps_.empty() || std::ranges::any_of(scale.steps_, is_nan) ||
      !std::ranges::is_sorted(scale.steps_)) {
    in.Fail();
    return {};
  }
  return scale;
}

void WeightScale::Append(std::string& out) const {
  AppendFixed(out, static_cast<uint8_t>(size()));
  for (const double step : steps_)
    AppendFixed(out, std::bit_cast<uint64_t>(step));
}

size_t WeightScale::GradeOf(double bound) const {
  return std::ranges::lower_bound(steps_, bound) - steps_.begin();
}

void WeightSummary::Append(const WeightScale& scale,
                           std::span<const double> bounds, std::string& out) {
  scale.Append(out);
  if (scale.size() == 1) return;
  for (const double bound : bounds) {
    COPPICE_DCHECK(scale.GradeOf(bound) < scale.size());
    out.push_back(static_cast<char>(scale.GradeOf(bound)));
  }
}

void WeightSummary::Append(std::span<const double> bounds, std::string& out) {
  // The scale then takes less than a byte for each block.
  constexpr size_t kBlocksPerGrade = 12;
  constexpr size_t kMaxGrades = 255;
  const auto grades = static_cast<double>(
      std::min(bounds.size() / kBlocksPerGrade + 1, kMaxGrades));
  std::vector<double> shares(static_cast<size_t>(grades) - 1);
  for (double above = grades; double& share : shares) {
    --above;
    share = above * above / (grades * grades);
  }
  Append(WeightScale::Fit({bounds.begin(), bounds.end()}, shares), bounds, out);
}

WeightSummary WeightSummary::Read(ByteReader& in, uint32_t block_count) {
  WeightSummary summary;
  summary.scale_ = WeightScale::Read(in);
  if (summary.scale_.size() > 1) summary.grades_ = in.Bytes(block_count);
  for (size_t at = 0; at < summary.grades_.size(); at += kGroupBlocks) {
    Grade highest = 0;
    for (const char grade : summary.grades_.substr(at, kGroupBlocks))
      highest = std::max(highest, Byte(grade));
    if (highest >= summary.scale_.size()) in.Fail();
    summary.group_grades_.push_back(highest);
  }
  return summary;
}

}  // namespace coppice::format
