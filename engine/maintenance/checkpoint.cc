#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/base/interruption.h"
#include "engine/base/settings.h"
#include "engine/io/file_system.h"
#include "engine/io/folder.h"
#include "engine/io/random_access_file.h"
#include "engine/maintenance/maintenance.h"
#include "engine/maintenance/store_copy.h"
#include "engine/version/run.h"
#include "engine/version/segment.h"
#include "engine/version/view.h"
#include "format/base/status.h"
#include "format/manifest.h"

namespace coppice::engine {

absl::Status WriteCheckpoint(const PinnedView& pinned, uint64_t store_id,
                             const Folder& source, const Path& dir,
                             const Settings& settings) {
  COPPICE_ASSIGN_OR_RETURN(const CopyPermissions permissions,
                           source.PermissionsForCopy(dir));
  return CreateCopy(
      *settings.file_system, dir, permissions,
      [&](const Folder& target) -> absl::StatusOr<format::Manifest> {
        COPPICE_ASSIGN_OR_RETURN(const Permissions of_target,
                                 target.handle().PermissionsOf("."));
        // A link has the permissions of its original, which may rely on the
        // store's folder to keep others out.
        const bool as_closed =
            of_target.AsGate().IsWithin(permissions.folder.AsGate());
        for (const RunPtr& run : pinned.view->AllRuns()) {
          for (size_t index = 0; index < run->size(); ++index) {
            COPPICE_RETURN_IF_ERROR(CheckInterrupted());
            const InterruptibleRead interruptible;
            COPPICE_ASSIGN_OR_RETURN(const Segment* segment,
                                     run->GetSegment(index));
            const RandomAccessFile& file = segment->file();
            COPPICE_RETURN_IF_ERROR(segment->ReportDamage(
                as_closed ? file.LinkOrCopy(source, target)
                          : file.CopyTo(source, target)));
          }
        }
        COPPICE_ASSIGN_OR_RETURN(
            FrozenStore frozen,
            Freeze(pinned, store_id, target.With(source.read_mode()), settings,
                   /*temporary=*/false));
        return std::move(frozen.manifest);
      });
}

}  // namespace coppice::engine
