// The kinds of open file on the real disk.

#ifndef COPPICE_ENGINE_IO_POSIX_FILES_H_
#define COPPICE_ENGINE_IO_POSIX_FILES_H_

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "engine/io/descriptor.h"
#include "engine/io/file_system.h"

namespace coppice::engine {

// `file` must be new, and open for both reading and writing.
std::unique_ptr<WritableFile> NewWritableFile(Descriptor file,
                                              WritePattern pattern);

std::unique_ptr<ReadableFile> NewReadableFile(Descriptor file,
                                              ReadPattern pattern);

absl::StatusOr<std::unique_ptr<MappedFile>> NewMappedFile(
    const Descriptor& file, ReadPattern pattern);

// Returns the text of a file of /proc or /sys, or none if it cannot be read.
std::string ReadSystemFile(const Path& path);

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_IO_POSIX_FILES_H_
