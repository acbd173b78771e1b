#include "tools/cli/shell/history_file.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "engine/io/file_system.h"
#include "format/base/status.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/output_path.h"

namespace coppice::cli {
namespace {

std::string HistoryName() {
  if (const char* const chosen = std::getenv("COPPICE_HISTORY"))
    return std::string(chosen) == "/dev/null" ? "" : chosen;
  const char* const home = std::getenv("HOME");
  return home == nullptr ? "" : absl::StrCat(home, "/.coppice_history");
}

absl::StatusOr<OutputPath> FindOwnFile(const std::string& name) {
  COPPICE_ASSIGN_OR_RETURN(OutputPath found, OutputPath::Resolve(name));
  if (!found.is_replaceable())
    return absl::InvalidArgumentError(name + ": not a regular file");
  if (found.existing && found.existing->st_uid != geteuid())
    return absl::InvalidArgumentError(name + ": it is another user's file");
  // Root may have a user's HOME, and would shut that user out of the file.
  if (!found.existing && geteuid() == 0 && found.folder.st_uid != 0)
    return absl::InvalidArgumentError(name +
                                      ": it is in another user's folder");
  return found;
}

}  // namespace

HistoryFile::HistoryFile(History& lines) : lines_(lines), name_(HistoryName()) {
  if (!name_.empty()) StopIfFailed(Load());
}

void HistoryFile::Save() {
  if (!name_.empty()) StopIfFailed(Write());
}

absl::Status HistoryFile::Load() {
  COPPICE_ASSIGN_OR_RETURN(const OutputPath file, FindOwnFile(name_));
  HistEvent event;
  if (file.existing && file.existing->st_size > 0 &&
      history(&lines_, &event, H_LOAD, file.path.c_str()) < 0)
    return absl::InvalidArgumentError(name_ + ": cannot read it as a history");
  return absl::OkStatus();
}

absl::Status HistoryFile::Write() {
  COPPICE_ASSIGN_OR_RETURN(const OutputPath file, FindOwnFile(name_));
  if (!file.existing) {
    // libedit would create it open to all, and only then make it private.
    const int created =
        open(file.path.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
             S_IRUSR | S_IWUSR);
    if (created < 0) return engine::IoError(name_, "create", errno);
    close(created);
  }
  HistEvent event;
  if (history(&lines_, &event, H_SAVE, file.path.c_str()) < 0)
    return engine::IoError(name_, "write", errno);
  return absl::OkStatus();
}

void HistoryFile::StopIfFailed(const absl::Status& status) {
  if (status.ok()) return;
  PrintMessage(
      absl::StrCat("warning: the history is not kept: ", status.message()));
  name_.clear();
}

}  // namespace coppice::cli
