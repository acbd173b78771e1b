// A clean mark is an empty file that vouches for one manifest: beside it are
// the files that it names, and no others. Opening then need not list the folder
// to find what a crash has left, or whether the manifest has been swapped.
//
// Only a store whose segments open lazily gets one, since a smaller one is soon
// listed. A writer removes it before its first change; see StoreFiles.

#ifndef COPPICE_ENGINE_IO_CLEAN_MARK_H_
#define COPPICE_ENGINE_IO_CLEAN_MARK_H_

#include <optional>

#include "engine/io/folder.h"
#include "format/manifest.h"

namespace coppice::engine {

// Returns the manifest's mark, if the folder has it.
std::optional<FileName> FindCleanMark(const Folder& folder,
                                      const format::Manifest& manifest);

// Leaves the mark, if it is true and of use. The caller must hold the lock. A
// failure only costs the next opening some time.
void MarkIfClean(const Folder& folder, const format::Manifest& manifest);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_CLEAN_MARK_H_
