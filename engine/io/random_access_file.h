// An immutable file that is read at any offset, from a mapping or by copying.
//
// The kernel's own read-ahead is off, since it would fetch megabytes for a get.
// Left at that, a mapped block that lies across two pages would cost two
// requests, one after the other. A system call can ask for both at once, but
// takes longer than a whole get from memory. So the file times a sample of its
// reads, and makes that call only while they have lately been slow.
//
// Fetching a block at a time would also be a slow way to warm a file that fits
// in memory. So once there has been a slow read for every eighth page, each
// further one fetches the mebibyte around it, until about the whole file has
// been asked for.

#ifndef COPPICE_ENGINE_IO_RANDOM_ACCESS_FILE_H_
#define COPPICE_ENGINE_IO_RANDOM_ACCESS_FILE_H_

#include <atomic>
#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "engine/io/allowance.h"
#include "engine/io/file_system.h"
#include "engine/io/folder.h"
#include "format/base/checksum.h"
#include "format/base/limits.h"
#include "format/segment/segment_source.h"

namespace coppice::engine {

using format::Extent;

// Thread-safe. Errors name the file, except for the DataLoss of one that has
// become shorter or gone.
class RandomAccessFile final : public format::SegmentSource {
 public:
  // Opens the file in the folder's ReadMode, as far as the process's limits
  // allow. A spill is never read by name, since that is about to go.
  static absl::StatusOr<std::unique_ptr<RandomAccessFile>> Open(
      const Folder& folder, const std::string& name);
  ~RandomAccessFile() override;

  uint64_t size() const override { return size_; }
  absl::StatusOr<std::string_view> Read(Extent extent,
                                        std::string& storage) const override;
  void Prefetch(Extent extent) const override;

  // Returns whether it can be read only for as long as its name lasts.
  bool is_read_by_name() const { return folder_.has_value(); }
  bool is_mapped() const { return mapping_ != nullptr; }
  const char* mapped_data() const { return mapped_bytes_.data(); }

  // Returns the bytes of a mapped file from the start of `extent` on. If they
  // may be on disk, it asks for all of the extent in one request, and with it
  // for `ahead`, which may be empty.
  std::string_view MappedFrom(Extent extent, Extent ahead) const {
    if (seems_cold() || !ahead.empty() || IsSampled(extent)) [[unlikely]] {
      FetchMapped(extent, ahead);
    }
    return mapped_bytes_.substr(extent.begin);
  }

  // Does for a file that is not mapped what Read() does, and asks for `ahead`.
  absl::Status CopyOut(Extent extent, Extent ahead, std::string& out) const;

  // Returns whether one of the last reads had to wait for the disk.
  bool seems_cold() const {
    return quick_reads_to_go_.load(std::memory_order_relaxed) > 0;
  }

  // Says that reads which were asked for together had to wait for the disk.
  // Most of those seem quick one by one.
  void NoteCold() const {
    quick_reads_to_go_.store(kQuickReadsToBeWarm, std::memory_order_relaxed);
  }

  // Estimates how much of the file is in the page cache, from 0 to 1.
  double CachedShare() const;

  // Passes all of the file, which was opened from `source`, to `use` in large
  // pieces. If it is still there, they are read past the page cache, so as not
  // to push the working set out.
  absl::Status ForEachPiece(
      const Folder& source,
      absl::FunctionRef<absl::Status(std::string_view)> use) const;

  // Gives `target` this file, which was opened from `source`, under the same
  // name. It makes a hard link if it can. If the file is on another file
  // system, or is no longer in `source`, it writes a synced copy. Within an
  // InterruptibleRead, that calls CheckInterrupted().
  absl::Status LinkOrCopy(const Folder& source, const Folder& target) const;
  absl::Status CopyTo(const Folder& source, const Folder& target) const;

 private:
  static constexpr int kQuickReadsToBeWarm = 64;

  // Larger reads take long even from memory, so their time says nothing.
  static constexpr uint64_t kMaxTimedBytes = 64 * format::kKiB;

  RandomAccessFile() = default;

  // Picks one extent in 64, and all the large ones.
  static bool IsSampled(Extent extent) {
    return (extent.begin * format::kGoldenRatio) >> 58 == 0 ||
           extent.size() > kMaxTimedBytes / 4;
  }

  // It does nothing if the process cannot spare the mapping.
  void TryToMap(const Folder& folder);

  void FetchMapped(Extent extent, Extent ahead) const;
  absl::Status Copy(Extent extent, std::string& out) const;
  // Takes the time of a read at `offset`.
  void Observe(std::chrono::nanoseconds time, uint64_t offset) const;
  // Returns null if it is read by name.
  const InputFile* input() const;
  absl::StatusOr<std::unique_ptr<ReadableFile>> Reopen(
      const Folder& folder, ReadPattern pattern) const;

  std::string_view mapped_bytes_;
  mutable std::atomic<int> quick_reads_to_go_ = kQuickReadsToBeWarm;
  mutable std::atomic<uint64_t> slow_reads_ = 0;
  uint64_t size_ = 0;
  Inode inode_;
  std::string name_;
  Allowance::Share share_;  // Of what it holds.
  // One of these is set.
  std::unique_ptr<MappedFile> mapping_;
  std::unique_ptr<ReadableFile> readable_;
  std::optional<Folder> folder_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_RANDOM_ACCESS_FILE_H_
