#ifndef COPPICE_ENGINE_VERSION_INTERRUPTIBLE_SOURCE_H_
#define COPPICE_ENGINE_VERSION_INTERRUPTIBLE_SOURCE_H_

#include <algorithm>
#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "engine/base/interruption.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "format/segment/segment_source.h"

namespace coppice::engine {

// Reads a file for a long call. It calls CheckInterrupted() before each read,
// and makes none that would take long on a slow disk. The file must outlive it.
class InterruptibleSource final : public format::SegmentSource {
 public:
  explicit InterruptibleSource(const format::SegmentSource& file)
      : file_(file) {}

  uint64_t size() const override { return file_.size(); }
  void Prefetch(format::Extent extent) const override {
    file_.Prefetch(extent);
  }

  absl::StatusOr<std::string_view> Read(format::Extent extent,
                                        std::string& storage) const override {
    constexpr uint64_t kPieceBytes = 4 * format::kMiB;
    if (extent.size() <= kPieceBytes) {
      COPPICE_RETURN_IF_ERROR(CheckInterrupted());
      return file_.Read(extent, storage);
    }
    storage.clear();
    storage.reserve(extent.size());
    std::string buffer;
    for (uint64_t at = extent.begin; at < extent.end; at += kPieceBytes) {
      COPPICE_RETURN_IF_ERROR(CheckInterrupted());
      COPPICE_ASSIGN_OR_RETURN(
          const std::string_view piece,
          file_.Read({at, std::min(at + kPieceBytes, extent.end)}, buffer));
      storage.append(piece);
    }
    return storage;
  }

 private:
  const format::SegmentSource& file_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_VERSION_INTERRUPTIBLE_SOURCE_H_
