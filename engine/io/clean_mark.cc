#include "engine/io/clean_mark.h"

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
  const auto present = folder.ListFiles();
  // Without the sync, a power cut could bring removed files back beside it.
  if (present.ok() && *present == FilesOf(manifest) &&
      folder.handle().Sync().ok()) {
    folder.handle()
        .Create(MarkOf(manifest).ToString(), WritePattern::kBulk)
        .IgnoreError();
  }
}

}  // namespace coppice::engine
