#include "engine/catalog/dropped_writes.h"

#include <string>
#include <vector>

#include "engine/io/set_aside.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::Status DroppedWrites::Keep(const Folder& folder) {
  if (files_.empty() || !kept_in().empty()) return absl::OkStatus();
  std::vector<std::string> names;
  names.reserve(files_.size());
  for (const FileName& file : files_) names.push_back(file.ToString());
  COPPICE_ASSIGN_OR_RETURN(Path path, SetAside(folder, names));
  const MutexLock lock(mutex_);
  kept_in_ = std::move(path);
  return absl::OkStatus();
}

}  // namespace coppice::engine
