#ifndef COPPICE_ENGINE_BUILDER_SHARED_SYNC_H_
#define COPPICE_ENGINE_BUILDER_SHARED_SYNC_H_

#include <cstddef>
#include <memory>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "engine/io/file_system.h"
#include "format/base/status.h"

namespace coppice::engine {

// Syncs new files several at a time. All are on their way to the disk before
// the first sync, so that one commit of the file system's journal serves them.
class SharedSync {
 public:
  // Takes a file that is complete. It may sync it, and those before it.
  absl::Status Add(std::unique_ptr<WritableFile> file, bool keep_cached) {
    constexpr size_t kMostOpenFiles = 16;
    file->StartWriteback();
    files_.emplace_back(std::move(file), keep_cached);
    return files_.size() < kMostOpenFiles ? absl::OkStatus() : Finish();
  }

  // Makes all the files durable.
  absl::Status Finish() {
    for (const auto& [file, keep_cached] : std::exchange(files_, {})) {
      COPPICE_RETURN_IF_ERROR(file->Sync());
      if (!keep_cached) file->DropFromCache();
    }
    return absl::OkStatus();
  }

 private:
  std::vector<std::pair<std::unique_ptr<WritableFile>, bool>> files_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BUILDER_SHARED_SYNC_H_
