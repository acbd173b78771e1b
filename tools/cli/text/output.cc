#include "tools/cli/text/output.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "engine/io/file_system.h"
#include "format/base/status.h"
#include "tools/cli/text/interrupt.h"

namespace coppice::cli {

Output::Output()
    : descriptor_(STDOUT_FILENO), terminal_(isatty(STDOUT_FILENO) != 0) {}

absl::StatusOr<std::unique_ptr<Output>> Output::Open(
    const std::optional<std::string>& path) {
  auto output = std::make_unique<Output>();
  if (!path || *path == "-") return output;
  output->name_ = *path;
  struct stat old = {};
  const bool exists = stat(path->c_str(), &old) == 0;
  if (exists && !S_ISREG(old.st_mode)) {  // A device or pipe is not replaced.
    output->descriptor_ = open(path->c_str(), O_WRONLY | O_CLOEXEC);
  } else {
    DeferInterrupts();
    std::error_code error;  // A link stays, and its target is replaced.
    output->final_path_ = std::filesystem::weakly_canonical(*path, error);
    if (error) output->final_path_ = *path;
    const std::string draft =
        absl::StrCat(output->final_path_, ".", getpid(), ".part");
    output->descriptor_ =
        open(draft.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC,
             exists ? old.st_mode & 0777 : 0666);
    if (output->descriptor_ >= 0) output->draft_path_ = draft;
    if (output->descriptor_ >= 0 && exists) {
      fchmod(output->descriptor_, old.st_mode & 0777);  // Whatever the umask.
    }
  }
  if (output->descriptor_ < 0) {
    absl::Status error = output->Error("create");
    if (absl::IsResourceExhausted(error)) return error;
    return absl::InvalidArgumentError(error.message());
  }
  output->terminal_ = isatty(output->descriptor_) != 0;
  return output;
}

Output::~Output() {
  if (descriptor_ > STDERR_FILENO) close(descriptor_);
  if (!draft_path_.empty()) unlink(draft_path_.c_str());
}

bool Output::is_file() const {
  struct stat status = {};
  return fstat(descriptor_, &status) == 0 && S_ISREG(status.st_mode);
}

absl::Status Output::CompressWith(const FileCodec& codec) {
  COPPICE_ASSIGN_OR_RETURN(compressor_, Compressor::Open(codec));
  return absl::OkStatus();
}

absl::Status Output::FlushIfFull() {
  constexpr size_t kBufferBytes = 64 << 10;
  COPPICE_RETURN_IF_ERROR(CheckInterrupt());
  return terminal_ || text_.size() >= kBufferBytes ? Flush() : absl::OkStatus();
}

absl::Status Output::Finish() {
  COPPICE_RETURN_IF_ERROR(WriteText(/*is_last=*/true));
  if (draft_path_.empty()) return absl::OkStatus();
  if (fsync(descriptor_) != 0) return Error("sync");
  if (std::rename(draft_path_.c_str(), final_path_.c_str()) != 0) {
    return Error("replace");
  }
  draft_path_.clear();
  return engine::PosixFileSystem().SyncFolderIfAllowed(
      std::filesystem::path(final_path_).remove_filename() / ".");
}

absl::Status Output::WriteText(bool is_last) {
  COPPICE_RETURN_IF_ERROR(CheckInterrupt());
  if (compressor_ != nullptr)
    COPPICE_RETURN_IF_ERROR(compressor_->Compress(text_, is_last));
  for (std::string_view rest = text_; !rest.empty();) {
    const ssize_t written = write(descriptor_, rest.data(), rest.size());
    if (written >= 0) {
      rest.remove_prefix(written);
    } else if (errno == EAGAIN) {
      pollfd ready = {.fd = descriptor_, .events = POLLOUT, .revents = 0};
      poll(&ready, 1, -1);
    } else if (errno == EPIPE) {
      return absl::AbortedError("the reader has gone");
    } else if (errno != EINTR) {
      return Error("write");
    }
  }
  text_.clear();
  return absl::OkStatus();
}

absl::Status Output::Error(const char* action) const {
  const int error_number = errno;
  return engine::IoError(name_, action, error_number);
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
