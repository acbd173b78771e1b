#ifndef COPPICE_ENGINE_IO_SET_ASIDE_H_
#define COPPICE_ENGINE_IO_SET_ASIDE_H_

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "engine/io/file_system.h"
#include "engine/io/folder.h"

namespace coppice::engine {

// Links or copies these files into a new subfolder "set-aside-N", durably, and
// returns its path. The originals stay, so a caller that is interrupted can
// start again. After an error there is no new subfolder.
absl::StatusOr<Path> SetAside(const Folder& folder,
                              const std::vector<std::string>& names);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_SET_ASIDE_H_
