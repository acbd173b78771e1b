#ifndef COPPICE_ENGINE_COMPACTION_SORTED_INPUT_H_
#define COPPICE_ENGINE_COMPACTION_SORTED_INPUT_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/read/source.h"
#include "format/base/key_range.h"

namespace coppice::engine {

// What a segment is written from: the entries and deleted ranges within some
// range of keys, and enough about them to draw a sample.
class SortedInput {
 public:
  struct Size {
    uint64_t entries = 0;
    uint64_t raw_bytes = 0;
  };

  virtual ~SortedInput() = default;

  // Sets the range: from `key`, and as far as suits the input.
  virtual absl::Status StartAt(std::string_view key) = 0;
  virtual format::KeyRange range() const = 0;

  // Only read going up. Null if there are none.
  virtual Source* entries() = 0;
  // Sorted and disjoint. They may reach outside the range.
  virtual std::span<const format::KeyRange> deleted_ranges() const = 0;

  // An estimate.
  virtual Size size() const = 0;

  // About `count` sorted keys, or starts of keys, that are spread evenly over
  // the first `fraction` of the entries.
  virtual absl::StatusOr<std::vector<std::string>> Landmarks(double fraction,
                                                             size_t count) = 0;

 protected:
  static constexpr size_t kMaxLandmarkBytes = 256;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_SORTED_INPUT_H_
