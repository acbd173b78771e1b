#ifndef COPPICE_FORMAT_SEGMENT_SEGMENT_SOURCE_H_
#define COPPICE_FORMAT_SEGMENT_SEGMENT_SOURCE_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace coppice::format {

// A stretch of a file: the bytes in [begin, end).
struct Extent {
  uint64_t size() const { return end - begin; }
  bool empty() const { return end <= begin; }
  bool Contains(const Extent& other) const {
    return begin <= other.begin && other.end <= end;
  }
  bool operator==(const Extent&) const = default;

  uint64_t begin = 0;
  uint64_t end = 0;
};

// Where a reader gets a segment's bytes, which may be a mapping or a file that
// is read by copying. Thread-safe.
class SegmentSource {
 public:
  virtual ~SegmentSource() = default;

  virtual uint64_t size() const = 0;

  // Returns all the bytes of `extent`, which must lie within size(), or an
  // error. They may be in `storage`, and last as long as that and the source.
  virtual absl::StatusOr<std::string_view> Read(Extent extent,
                                                std::string& storage) const = 0;

  // Says that `extent` will be read soon.
  virtual void Prefetch(Extent /*extent*/) const {}
};

// A whole segment that is in memory already. The bytes must outlive it.
class InMemorySegment final : public SegmentSource {
 public:
  explicit InMemorySegment(std::string_view file) : file_(file) {}

  uint64_t size() const override { return file_.size(); }
  absl::StatusOr<std::string_view> Read(
      Extent extent, std::string& /*storage*/) const override {
    return file_.substr(extent.begin, extent.size());
  }

 private:
  std::string_view file_;
};

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_SEGMENT_SEGMENT_SOURCE_H_
