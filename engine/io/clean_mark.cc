#include "engine/io/clean_mark.h"

#include "engine/io/pins.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// No two manifests have the same writer and generation.
FileName MarkOf(const format::Manifest& manifest) {
  return {FileRole::kCleanMark, (manifest.writer_id >> 3) +
                                    manifest.generation % (uint64_t{1} << 61)};
}

}  // namespace

std::optional<FileName> FindCleanMark(const Folder& folder,
                                      const format::Manifest& manifest) {
  const FileName mark = MarkOf(manifest);
  if (manifest.HasSummaries() && folder.handle().InodeOf(mark.ToString()).ok())
    return mark;
  return std::nullopt;
}

void MarkIfClean(const Folder& folder, const format::Manifest& manifest) {
  if (!manifest.HasSummaries()) return;
  if (const auto present = folder.ListFiles(); present.ok())
    MarkIfClean(folder, manifest, *present);
}

void MarkIfClean(const Folder& folder, const format::Manifest& manifest,
                 const std::vector<FileName>& present) {
  // Without the sync, a power cut could bring removed files back beside it.
  if (manifest.HasSummaries() && present == FilesAndHistoryOf(manifest) &&
      folder.handle().Sync().ok()) {
    folder.handle()
        .Create(MarkOf(manifest).ToString(), WritePattern::kBulk)
        .IgnoreError();
  }
}

absl::Status RemoveCleanMarks(const Folder& folder,
                              const std::vector<FileName>& present) {
  for (const FileName& file : present) {
    if (file.role != FileRole::kCleanMark) continue;
    COPPICE_RETURN_IF_ERROR(folder.handle().Remove(file.ToString()));
    COPPICE_RETURN_IF_ERROR(folder.handle().Sync());
  }
  return absl::OkStatus();
}

void SetWriterVouches(const Folder& folder, bool vouches) {
  folder.handle().SetPin(kWriterPin, vouches).IgnoreError();
}

bool IsVouchedFor(const Folder& folder, const format::Manifest& manifest) {
  return FindCleanMark(folder, manifest) ||
         (manifest.HasSummaries() &&
          folder.handle().IsPinnedByAnother(kWriterPin, kWriterPin + 1));
}

}  // namespace coppice::engine
