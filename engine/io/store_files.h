#ifndef COPPICE_ENGINE_IO_STORE_FILES_H_
#define COPPICE_ENGINE_IO_STORE_FILES_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <set>
#include <utility>

#include "absl/status/statusor.h"
#include "engine/base/mutex.h"
#include "engine/io/board.h"
#include "engine/io/folder.h"
#include "engine/io/retired_files.h"
#include "format/base/check.h"
#include "format/base/file_header.h"

namespace coppice::engine {

// What everything that creates files for a store shares: the folder, the ids
// that go in headers, and the next file number. Thread-safe.
class StoreFiles {
 public:
  StoreFiles(Folder folder, uint64_t store_id, uint64_t next_number,
             std::optional<FileName> clean_mark = {})
      : folder_(std::move(folder)),
        retired_(std::make_shared<RetiredFiles>(*folder_)),
        store_id_(store_id),
        own_next_number_(next_number),
        clean_mark_(clean_mark) {}

  // From now on it has its writer id and its file numbers in common with the
  // other shared handles. No other thread may be using it.
  void ShareThrough(Board& board) {
    writer_id_ = board.facts().writer_id;
    next_number_ = &board.facts().next_file_number;
    is_shared_ = true;
  }

  const Folder& folder() const {
    COPPICE_DCHECK(folder_.has_value());
    return *folder_;
  }
  RetiredFiles& retired() const { return *retired_; }
  // Lets go of the folder's descriptor. Nothing may use those two from then on.
  void CloseFolder() ABSL_LOCKS_EXCLUDED(mutex_);

  uint64_t store_id() const { return store_id_; }
  // Differs for each opening but those of shared handles that overlap. A
  // read-only store trusts what it has already read only while the manifest's
  // writer id stays the same.
  uint64_t writer_id() const { return writer_id_; }
  uint64_t next_number() const { return *next_number_; }
  void SkipNumber() { ++*next_number_; }

  // Removes any clean mark for good. It must succeed before a numbered file is
  // made or the manifest is replaced. NewId() sees to the first. It returns
  // DataLoss if the mark proves untrue, as when it was copied in.
  absl::Status BeginChange() ABSL_LOCKS_EXCLUDED(mutex_);
  absl::StatusOr<format::FileId> NewId();
  bool is_marked_clean() const ABSL_LOCKS_EXCLUDED(mutex_);

  // A file that no manifest lists is an orphan, unless it is being written. So
  // a number is unsettled from NewId() until Settle() says that a manifest has
  // seen to its file, or that it is gone. That returns whether it was.
  bool Settle(uint64_t number) ABSL_LOCKS_EXCLUDED(mutex_);
  // The first covers all handles, and the second only the others.
  bool IsUnsettled(uint64_t number) const ABSL_LOCKS_EXCLUDED(mutex_);
  bool IsUnsettledElsewhere(uint64_t number) const;

  // These count what has gone into segments, for Stats.
  uint64_t segment_bytes_written() const { return segment_bytes_written_; }
  uint64_t raw_bytes_written() const { return raw_bytes_written_; }
  void CountWritten(uint64_t segment_bytes, uint64_t raw_bytes) {
    segment_bytes_written_ += segment_bytes;
    raw_bytes_written_ += raw_bytes;
  }

 private:
  absl::Status ShowUnsettled(uint64_t number, bool is_unsettled);

  std::optional<Folder> folder_;
  std::shared_ptr<RetiredFiles> retired_;
  const uint64_t store_id_;
  uint64_t writer_id_ = RandomId();
  std::atomic<uint64_t> own_next_number_;
  std::atomic<uint64_t>* next_number_ = &own_next_number_;
  bool is_shared_ = false;
  std::atomic<uint64_t> segment_bytes_written_ = 0;
  std::atomic<uint64_t> raw_bytes_written_ = 0;
  mutable Mutex mutex_{LockRank::kCleanMark};
  std::optional<FileName> clean_mark_ ABSL_GUARDED_BY(mutex_);
  std::set<uint64_t> unsettled_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_STORE_FILES_H_
