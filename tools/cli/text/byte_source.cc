#include "tools/cli/text/byte_source.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/text/interrupt.h"
#include "tools/cli/text/progress.h"

namespace coppice::cli {
namespace {

absl::Status InputError(const std::string& action) {
  return absl::InvalidArgumentError(absl::StrCat(
      "cannot ", action, ": ", std::generic_category().message(errno)));
}

class FileSource final : public ByteSource {
 public:
  FileSource(int descriptor, uint64_t size, bool shows_progress)
      : descriptor_(descriptor), progress_("reading", size, shows_progress) {}
  ~FileSource() override {
    if (descriptor_ != STDIN_FILENO) close(descriptor_);
  }

  absl::StatusOr<bool> Read(std::string& out) override {
    constexpr int kInterruptCheckMilliseconds = 100;
    char piece[64 << 10];
    while (true) {
      // A signal may go to another thread, and so not end a blocked read.
      pollfd ready = {.fd = descriptor_, .events = POLLIN, .revents = 0};
      const bool readable = poll(&ready, 1, kInterruptCheckMilliseconds) > 0;
      const ssize_t size =
          readable ? read(descriptor_, piece, sizeof(piece)) : -1;
      if (readable && size < 0 && errno != EINTR && errno != EAGAIN) {
        return InputError("read");
      }
      // Check after reading. Ctrl-C also kills the program that fills a pipe,
      // and the resulting end of file must not be taken for a complete input.
      COPPICE_RETURN_IF_ERROR(CheckInterrupt());
      if (size < 0) continue;
      out.append(piece, size);
      progress_.Update(position_ += size);
      return size > 0;
    }
  }

 private:
  int descriptor_;
  Progress progress_;
  uint64_t position_ = 0;
};

class StringSource final : public ByteSource {
 public:
  StringSource(std::string_view bytes, size_t piece_bytes)
      : rest_(bytes), piece_bytes_(piece_bytes) {}

  absl::StatusOr<bool> Read(std::string& out) override {
    const std::string_view piece = rest_.substr(0, piece_bytes_);
    rest_.remove_prefix(piece.size());
    out.append(piece);
    return !piece.empty();
  }

 private:
  std::string_view rest_;
  size_t piece_bytes_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<ByteSource>> ByteSource::Open(
    const std::string& path, bool shows_progress) {
  const int descriptor =
      path == "-" ? STDIN_FILENO : open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return InputError("open");
  struct stat status = {};  // A pipe has the size zero.
  fstat(descriptor, &status);
  return std::make_unique<FileSource>(descriptor, status.st_size,
                                      shows_progress);
}

std::unique_ptr<ByteSource> ByteSource::Of(std::string_view bytes,
                                           size_t piece_bytes) {
  return std::make_unique<StringSource>(bytes, piece_bytes);
}

}  // namespace coppice::cli
