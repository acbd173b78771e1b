#include "tools/cli/text/output.h"

#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>

#include "engine/io/file_system.h"
#include "format/base/status.h"
#include "tools/cli/text/interrupt.h"

namespace coppice::cli {

Output::Output()
    : descriptor_(STDOUT_FILENO), terminal_(isatty(STDOUT_FILENO) != 0) {}

absl::StatusOr<std::unique_ptr<Output>> Output::Open(const std::string& path,
                                                     const std::string& store) {
  auto output = std::make_unique<Output>();
  if (path == "-") return output;
  COPPICE_ASSIGN_OR_RETURN(output->file_, OutputFile::Open(path, store));
  output->name_ = path;
  output->descriptor_ = output->file_->descriptor();
  output->terminal_ = isatty(output->descriptor_) != 0;
  return output;
}

bool Output::is_file() const {
  struct stat status = {};
  return fstat(descriptor_, &status) == 0 && S_ISREG(status.st_mode);
}

absl::Status Output::FlushIfFull() {
  constexpr size_t kBufferBytes = 64 << 10;
  COPPICE_RETURN_IF_ERROR(CheckInterrupt());
  return terminal_ || text_.size() >= kBufferBytes ? Flush() : absl::OkStatus();
}

absl::Status Output::Finish() {
  COPPICE_RETURN_IF_ERROR(WriteText(/*is_last=*/true));
  return file_ == nullptr ? absl::OkStatus() : file_->Commit();
}

absl::Status Output::WriteText(bool is_last) {
  COPPICE_RETURN_IF_ERROR(CheckInterrupt());
  if (packer_ != nullptr)
    COPPICE_RETURN_IF_ERROR(Compress(*packer_, text_, is_last));
  for (std::string_view rest = text_; !rest.empty();) {
    const ssize_t written = write(descriptor_, rest.data(), rest.size());
    if (written >= 0) {
      rest.remove_prefix(written);
    } else if (errno == EAGAIN) {
      pollfd ready = {.fd = descriptor_, .events = POLLOUT, .revents = 0};
      poll(&ready, 1, -1);
    } else if (errno == EPIPE &&
               (file_ == nullptr || file_->is_standard_output())) {
      // A pipeline shows whether its reader failed. No other pipe does.
      return absl::AbortedError("the reader has gone");
    } else if (errno != EINTR) {
      return engine::IoError(name_, "write", errno);
    }
  }
  text_.clear();
  return absl::OkStatus();
}

absl::Status Print(std::string_view text) {
  Output output;
  output.text() = text;
  return output.Finish();
}

void PrintMessage(std::string_view message) {
  std::string line = "coppice: ";
  AppendEscaped(line, message, EscapeFor::kMessage);
  line.push_back('\n');
  std::fputs(line.c_str(), stderr);
}

}  // namespace coppice::cli
