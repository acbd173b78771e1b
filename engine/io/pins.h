// What the numbers of a folder's pins stand for; see FolderHandle::SetPin().

#ifndef COPPICE_ENGINE_IO_PINS_H_
#define COPPICE_ENGINE_IO_PINS_H_

#include <cstdint>

namespace coppice::engine {

// A writer has checked the folder; see clean_mark.h.
inline constexpr uint64_t kWriterPin = 0;

// The numbers up to here are manifests that are being read; see
// retired_files.h.
inline constexpr uint64_t kEndOfManifestPins = uint64_t{1} << 61;

// This plus an id is a writable handle that is open; see membership.h.
inline constexpr uint64_t kFirstHandlePin = kEndOfManifestPins + 1;

// This plus a number is a file that a shared handle has yet to commit; see
// store_files.h.
inline constexpr uint64_t kFirstFilePin =
    kEndOfManifestPins + (uint64_t{1} << 60);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_PINS_H_
