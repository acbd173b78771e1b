#ifndef COPPICE_ENGINE_MAINTENANCE_REPAIR_H_
#define COPPICE_ENGINE_MAINTENANCE_REPAIR_H_

#include "absl/status/statusor.h"
#include "coppice/maintenance.h"
#include "engine/io/folder.h"
#include "engine/settings.h"

namespace coppice::engine {

// See the public Repair().
absl::StatusOr<RepairReport> RepairStore(const Folder& folder,
                                         const Settings& settings,
                                         const ProgressCallback& progress = {});

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MAINTENANCE_REPAIR_H_
