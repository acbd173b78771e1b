// Where a path that the user gave for output leads.

#ifndef COPPICE_TOOLS_CLI_TEXT_OUTPUT_PATH_H_
#define COPPICE_TOOLS_CLI_TEXT_OUTPUT_PATH_H_

#include <sys/stat.h>

#include <filesystem>
#include <optional>
#include <string>

#include "absl/status/statusor.h"

namespace coppice::cli {

struct OutputPath {
  // Follows symbolic links, even to a file that is missing. Refuses a path in a
  // store's folder, and a backup's file. Errors are InvalidArgument.
  static absl::StatusOr<OutputPath> Resolve(const std::string& name);

  // Whether it is a regular file, or nothing yet, and is reached by its name.
  // All else can be written to, but must not be replaced.
  bool is_replaceable() const {
    return !is_open_file && (!existing || S_ISREG(existing->st_mode));
  }

  std::filesystem::path path = {};  // It is absolute.
  struct stat folder = {};
  std::optional<struct stat> existing = {};
  // It stands for a file that some process has open, as /dev/stdout does.
  bool is_open_file = false;
  std::optional<int> descriptor = {};  // It is set if that process is this one.
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_OUTPUT_PATH_H_
