#ifndef COPPICE_ENGINE_READ_SEGMENT_H_
#define COPPICE_ENGINE_READ_SEGMENT_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <string_view>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "engine/io/folder.h"
#include "engine/mutex.h"
#include "format/segment/segment_reader.h"

namespace coppice::engine {

// A mapped segment file. Thread-safe.
class Segment {
 public:
  // Reads only the header and the footer.
  static absl::StatusOr<std::shared_ptr<const Segment>> Open(
      const Folder& folder, uint64_t store_id, FileName name);

  format::FileId id() const { return summary_.id; }
  uint64_t number() const { return summary_.id.number; }
  const MappedFile& mapping() const { return *mapping_; }
  std::string_view bytes() const { return summary_.file; }
  const format::SegmentFooter& footer() const { return summary_.footer; }
  const format::KeyRange& span() const { return summary_.span; }

  // The first call checks the index and the tables.
  absl::StatusOr<const format::SegmentReader*> Reader() const {
    const auto* reader = ready_.load(std::memory_order_acquire);
    if (reader != nullptr) return reader;
    return OpenReader();
  }

  // Reads all of it; see format::VerifySegment().
  absl::Status Verify() const;

  // Names this file in an error from its reader, and remembers it.
  absl::Status Blame(const absl::Status& status) const;
  bool found_damaged() const { return found_damaged_; }

 private:
  Segment(Path path, std::unique_ptr<MappedFile> mapping,
          const format::SegmentSummary& summary)
      : path_(std::move(path)),
        mapping_(std::move(mapping)),
        summary_(summary) {}

  absl::StatusOr<const format::SegmentReader*> OpenReader() const
      ABSL_LOCKS_EXCLUDED(mutex_);

  const Path path_;
  const std::unique_ptr<MappedFile> mapping_;
  const format::SegmentSummary summary_;
  mutable std::atomic<const format::SegmentReader*> ready_ = nullptr;
  mutable std::atomic<bool> found_damaged_ = false;
  mutable Mutex mutex_;
  mutable std::unique_ptr<format::SegmentReader> reader_
      ABSL_GUARDED_BY(mutex_);
};

using SegmentPtr = std::shared_ptr<const Segment>;

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_SEGMENT_H_
