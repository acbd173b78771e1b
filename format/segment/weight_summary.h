// Bounds on the weights of a segment's blocks, by which a ranked search reads
// the heaviest blocks first, and most of them never.
//
// A scale is a short list of rising weights, and a block's grade is the index
// of the first that none of its values exceeds. The steps are drawn from the
// blocks' own weights, and lie closest at the top. So the scale suits any
// numbers, and a block takes one byte.
//
//   heaviest value of each block   7  900  12  3  41  12
//   scale                          12  41  900
//   grades                         0  2    0   0  1   0

#ifndef COPPICE_FORMAT_SEGMENT_WEIGHT_SUMMARY_H_
#define COPPICE_FORMAT_SEGMENT_WEIGHT_SUMMARY_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "format/base/coding.h"
#include "format/base/weight.h"

namespace coppice::format {

using Grade = uint8_t;

class WeightScale {
 public:
  // Its one grade says nothing.
  WeightScale() = default;

  // Returns a scale with a step that about each of these shares of the bounds
  // are above, and one that none is. The shares must fall, and be below 1.
  static WeightScale Fit(std::vector<double> bounds,
                         std::span<const double> shares);
  // Reads what Append() wrote. The caller must check in.ok().
  static WeightScale Read(ByteReader& in);
  void Append(std::string& out) const;

  size_t size() const { return steps_.size(); }
  // Returns size() for a bound that is above the scale.
  size_t GradeOf(double bound) const;
  double BoundOf(Grade grade) const { return steps_[grade]; }

 private:
  std::vector<double> steps_ = {Weight::kUnknown};
};

// A scale, and the grade of each block. Immutable.
class WeightSummary {
 public:
  // This many blocks have one more grade, their highest.
  static constexpr uint32_t kGroupBlocks = 64;

  // Takes the bound of each block. The second fits a scale to them.
  static void Append(const WeightScale& scale, std::span<const double> bounds,
                     std::string& out);
  static void Append(std::span<const double> bounds, std::string& out);

  // Every block's weight is unknown.
  WeightSummary() = default;
  // The caller must check in.ok(). Its bytes must outlive the result.
  static WeightSummary Read(ByteReader& in, uint32_t block_count);

  const WeightScale& scale() const { return scale_; }
  double bound() const { return scale_.BoundOf(scale_.size() - 1); }
  double BoundOfGroup(uint32_t group) const {
    return scale_.BoundOf(grades_.empty() ? 0 : group_grades_[group]);
  }
  double BoundOfBlock(uint32_t block) const {
    return scale_.BoundOf(grades_.empty() ? 0 : Byte(grades_[block]));
  }

 private:
  WeightScale scale_;
  std::string_view grades_;  // It is empty if the scale has just one.
  std::vector<Grade> group_grades_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_WEIGHT_SUMMARY_H_
