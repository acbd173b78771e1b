#include "engine/io/file_system.h"

#include <cerrno>
#include <system_error>

#include "absl/strings/str_cat.h"

namespace coppice::engine {
namespace {

absl::StatusCode CodeOf(int error_number) {
  switch (error_number) {
    case ENOSPC:
    case EDQUOT:
    case EFBIG:
      return absl::StatusCode::kResourceExhausted;
    case ENOENT:
      return absl::StatusCode::kNotFound;
    case ENOTDIR:
      return absl::StatusCode::kFailedPrecondition;
    default:
      return absl::StatusCode::kInternal;
  }
}

}  // namespace

absl::Status IoError(const Path& path, const char* action, int error_number) {
  const char* const advice = error_number == EMFILE ? " (see ulimit -n)" : "";
  return {CodeOf(error_number),
          absl::StrCat(path.string(), ": cannot ", action, ": ",
                       std::generic_category().message(error_number), advice)};
}

absl::Status FolderRemovedError(const Path& path) {
  return absl::FailedPreconditionError(absl::StrCat(
      path.string(), ": the folder was removed while the store was open"));
}

}  // namespace coppice::engine
