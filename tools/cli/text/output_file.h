#ifndef COPPICE_TOOLS_CLI_TEXT_OUTPUT_FILE_H_
#define COPPICE_TOOLS_CLI_TEXT_OUTPUT_FILE_H_

#include <sys/types.h>

#include <memory>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/io/permissions.h"
#include "tools/cli/text/output_path.h"

namespace coppice::cli {

// A file that the user named, open for writing. A regular file is written as a
// draft, which is at no moment more open than `store`, and takes the
// owner and mode of the file that it is to replace. Anything else is written to
// as it is.
class OutputFile {
 public:
  static absl::StatusOr<std::unique_ptr<OutputFile>> Open(
      const std::string& name, const std::string& store);

  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;
  // Removes a draft that was not committed.
  ~OutputFile();

  int descriptor() const { return descriptor_; }
  bool is_standard_output() const;

  // Syncs a draft, and renames it into place.
  absl::Status Commit();

 private:
  OutputFile(std::string name, OutputPath target)
      : name_(std::move(name)), target_(std::move(target)) {}

  absl::Status OpenInPlace();
  absl::Status CreateDraft(mode_t mode);
  absl::Status CreateReplacement(const engine::Permissions& limit);
  // Returns the error that errno stands for.
  absl::Status Error(const char* action) const;

  const std::string name_;
  const OutputPath target_;
  int descriptor_ = -1;
  std::string draft_;  // It is empty if there is nothing to rename.
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_OUTPUT_FILE_H_
