// A writable handle's place among those that have a store open.
//
// Each has a slot, and an id that begins with the slot's number. It pins the
// id, so others can tell whether it is alive. In its slot of the live file it
// reports its health. That takes no mapping, and no further space on the disk.
//
// Handles come and go under the live file's lock. So the first can recover the
// store, and the last can close it, with nobody else at work.

#ifndef COPPICE_ENGINE_IO_MEMBERSHIP_H_
#define COPPICE_ENGINE_IO_MEMBERSHIP_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/base/thread_annotations.h"
#include "absl/status/statusor.h"
#include "coppice/stats.h"
#include "engine/base/mutex.h"
#include "engine/io/board.h"
#include "engine/io/folder.h"

namespace coppice::engine {

// Thread-safe.
class Membership {
 public:
  // Returns whether another handle is a member.
  static bool HasAny(const Folder& folder);
  // Returns what the other members have last reported.
  static std::vector<WriterStats> ReportsIn(const Folder& folder);

  Membership(Folder folder, LockMode mode)
      : mode_(mode), folder_(std::move(folder)) {}
  ~Membership() { Leave(); }

  // Waits until no other handle is coming or going, and keeps it so until
  // Join() or Leave(). Returns whether there is no other member.
  absl::StatusOr<bool> HoldDoor() ABSL_LOCKS_EXCLUDED(mutex_);
  // Returns the board, which lasts as long as this does. HoldDoor() or Join()
  // must have succeeded.
  absl::StatusOr<Board*> MapBoard() ABSL_LOCKS_EXCLUDED(mutex_);
  // It does nothing if this is a member already.
  absl::Status Join() ABSL_LOCKS_EXCLUDED(mutex_);
  // It joins, if there is something to report. A failure is passed over.
  void Report(const WriterStats& health) ABSL_LOCKS_EXCLUDED(mutex_);
  std::vector<WriterStats> ReadReports() ABSL_LOCKS_EXCLUDED(mutex_);
  // It lets go of the folder, and never joins again.
  void Leave() ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  absl::Status Enter() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status JoinWith(const std::string& report)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  std::string Encode(const WriterStats& health) const;

  const LockMode mode_;
  Mutex mutex_{LockRank::kMembership};
  std::optional<Folder> folder_ ABSL_GUARDED_BY(mutex_);
  std::unique_ptr<LiveFile> file_ ABSL_GUARDED_BY(mutex_);
  std::unique_ptr<Board> board_ ABSL_GUARDED_BY(mutex_);
  uint32_t id_ ABSL_GUARDED_BY(mutex_) = 0;
  std::string report_ ABSL_GUARDED_BY(mutex_);  // It is empty until it joins.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_MEMBERSHIP_H_
