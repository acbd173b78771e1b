// A clean mark is an empty file that vouches for one manifest: beside it are
// the files that it names, and no others. Opening then need not list the folder
// to find what a crash has left, or whether the manifest has been swapped.
//
// Only a store whose segments open lazily gets one, since a smaller one is soon
// listed. A writer removes it before its first change; see StoreFiles. From
// then on it vouches for the folder itself, by a pin that ends with it.

#ifndef COPPICE_ENGINE_IO_CLEAN_MARK_H_
#define COPPICE_ENGINE_IO_CLEAN_MARK_H_

#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "engine/io/folder.h"
#include "format/manifest.h"

namespace coppice::engine {

// Returns the manifest's mark, if the folder has it.
std::optional<FileName> FindCleanMark(const Folder& folder,
                                      const format::Manifest& manifest);

// Leaves the mark, if it is true and of use. The caller must hold the lock. A
// failure only costs the next opening some time.
void MarkIfClean(const Folder& folder, const format::Manifest& manifest);
void MarkIfClean(const Folder& folder, const format::Manifest& manifest,
                 const std::vector<FileName>& present);

// Removes the marks among the `present` files, durably.
absl::Status RemoveCleanMarks(const Folder& folder,
                              const std::vector<FileName>& present);

// Tells readers whether a writer that has checked the folder is at work.
void SetWriterVouches(const Folder& folder, bool vouches);

// Returns whether a mark or a writer spares a reader the listing.
bool IsVouchedFor(const Folder& folder, const format::Manifest& manifest);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_CLEAN_MARK_H_
