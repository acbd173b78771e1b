// Where the shell keeps the lines that were typed.

#ifndef COPPICE_TOOLS_CLI_SHELL_HISTORY_FILE_H_
#define COPPICE_TOOLS_CLI_SHELL_HISTORY_FILE_H_

#include <histedit.h>

#include <string>

#include "absl/status/status.h"

namespace coppice::cli {

// The lines hold keys and values, and saving them replaces all that the file
// held. So it must be a regular file of this user's that holds nothing else,
// and it is made private. If it will not do, there is one warning, and the
// history is not kept.
class HistoryFile {
 public:
  // Takes COPPICE_HISTORY, or else ~/.coppice_history, and loads it into
  // `lines`, which must outlive this.
  explicit HistoryFile(History& lines);

  void Save();

 private:
  absl::Status Load();
  absl::Status Write();
  void StopIfFailed(const absl::Status& status);

  History& lines_;
  std::string name_;  // It is empty if the history is not kept.
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_SHELL_HISTORY_FILE_H_
