#ifndef COPPICE_ENGINE_MAINTENANCE_VERIFY_H_
#define COPPICE_ENGINE_MAINTENANCE_VERIFY_H_

#include "absl/status/status.h"
#include "coppice/maintenance.h"
#include "engine/io/folder.h"

namespace coppice::engine {

// See the public Verify().
absl::Status VerifyStore(const Folder& folder, VerifyReport& report,
                         const ProgressCallback& progress = {});

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_VERIFY_H_
