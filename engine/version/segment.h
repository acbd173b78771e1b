#ifndef COPPICE_ENGINE_VERSION_SEGMENT_H_
#define COPPICE_ENGINE_VERSION_SEGMENT_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <string_view>
#include <utility>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "engine/base/mutex.h"
#include "engine/io/folder.h"
#include "format/segment/segment_reader.h"

namespace coppice::engine {

// An open segment, which is our SSTable: an immutable, sorted file of blocks,
// with a trie for an index and a Bloom filter. It is mapped and read in place,
// so there is no block cache but the kernel's. Thread-safe.
class Segment {
 public:
  // Maps the file, and reads only its header, footer and key span. A missing
  // file is DataLoss.
  static absl::StatusOr<std::shared_ptr<const Segment>> Open(
      const Folder& folder, uint64_t store_id, FileName name);

  format::FileId id() const { return summary_.id; }
  uint64_t number() const { return summary_.id.number; }
  const MappedFile& mapping() const { return *mapping_; }
  std::string_view bytes() const { return summary_.file; }
  const format::SegmentFooter& footer() const { return summary_.footer; }
  // Returns a range that holds all of its keys and deleted ranges.
  const format::KeyRange& span() const { return summary_.span; }

  // Returns the reader of its blocks, which lasts as long as the segment. The
  // first call checksums the trie, the filter and the code tables.
  absl::StatusOr<const format::SegmentReader*> GetReader() const {
    const auto* reader = ready_.load(std::memory_order_acquire);
    if (reader != nullptr) return reader;
    return OpenReader();
  }

  // Reads and checks all of it, as format::VerifySegment() describes.
  absl::Status Verify() const;

  // Takes a status from this segment's reader. If it is an error, marks the
  // segment as damaged and returns the error with the file's name in it.
  absl::Status ReportDamage(const absl::Status& status) const;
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
  mutable Mutex mutex_{LockRank::kLeaf};
  mutable std::unique_ptr<format::SegmentReader> reader_
      ABSL_GUARDED_BY(mutex_);
};

using SegmentPtr = std::shared_ptr<const Segment>;

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_VERSION_SEGMENT_H_
