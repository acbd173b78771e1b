// Keeps the segments that have left a store for as long as a reader needs them.
//
// A file that is mapped or open stays readable after it is removed, and most
// are. But a process has only so many mappings and descriptors, and reads the
// rest by name. So a view with such a segment pins its manifest, in a way that
// the writer can see from another process.
//
// Before the writer removes a segment, it looks for a pin on any manifest that
// may have listed it. If there is one, it renames the file to NNNNNN.old, where
// readers look next. It tries again when a pin of its own ends, at each commit,
// and when it opens or closes the store. Repair and Destroy heed no pin.
//
// The writer looks only after its commit, and a reader checks after pinning
// that there has been none. So one of them sees the other.
//
// The files of the history have that name too, for as long as it lists them.

#ifndef COPPICE_ENGINE_IO_RETIRED_FILES_H_
#define COPPICE_ENGINE_IO_RETIRED_FILES_H_

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "engine/base/mutex.h"
#include "engine/io/folder.h"

namespace coppice::engine {

// There must be only one for a folder's handle. Thread-safe.
class RetiredFiles : public std::enable_shared_from_this<RetiredFiles> {
 public:
  // Returns the number that pins a manifest. It rises with each commit,
  // provided that one which NeedsNewFileNumber() has used up a file number.
  static uint64_t NumberOf(const format::Manifest& manifest);
  static bool NeedsNewFileNumber(uint64_t generation);
  // It lasts for as long as a copy does, even after the store is closed.
  using Pin = std::shared_ptr<const void>;

  explicit RetiredFiles(Folder folder) : folder_(std::move(folder)) {}

  // Returns an error if other processes cannot see the pin, which is set
  // anyway.
  absl::Status SetPin(uint64_t number, Pin& pin) ABSL_LOCKS_EXCLUDED(mutex_);

  // The rest is for the holder of the folder's lock.

  // Removes a file that the `latest` manifest no longer has in the store, now
  // or later. If it is in the history, it only gives it its retired name.
  // `named` must be FilesAndHistoryOf() that manifest. If the removal fails,
  // the next opening tries again.
  absl::Status Retire(FileName file, const format::Manifest& latest,
                      const std::vector<FileName>& named)
      ABSL_LOCKS_EXCLUDED(mutex_);
  // Has Sweep() see to a segment that another handle is retiring.
  void Watch(uint64_t number, const format::Manifest& latest)
      ABSL_LOCKS_EXCLUDED(mutex_);
  // Removes those whose pins have ended.
  void Sweep() ABSL_LOCKS_EXCLUDED(mutex_);
  // Sweeps, and leaves what remains to the next writer.
  void Close() ABSL_LOCKS_EXCLUDED(mutex_);

 private:
  // The manifests with the numbers [begin, end).
  struct Manifests {
    uint64_t begin;
    uint64_t end;
  };

  void EndPin(uint64_t number) ABSL_LOCKS_EXCLUDED(mutex_);
  bool IsPinned(Manifests listed) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const Folder folder_;
  mutable Mutex mutex_{LockRank::kRetiredFiles};
  std::map<uint64_t, size_t> own_pins_ ABSL_GUARDED_BY(mutex_);
  std::map<FileName, Manifests> kept_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_RETIRED_FILES_H_
