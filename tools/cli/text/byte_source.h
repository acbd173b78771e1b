#ifndef COPPICE_TOOLS_CLI_TEXT_BYTE_SOURCE_H_
#define COPPICE_TOOLS_CLI_TEXT_BYTE_SOURCE_H_

#include <cstddef>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace coppice::cli {

// The raw bytes of an input. Errors are InvalidArgument, or Cancelled after
// Ctrl-C.
class ByteSource {
 public:
  // "-" is standard input. Its bar of progress lasts as long as the source.
  static absl::StatusOr<std::unique_ptr<ByteSource>> Open(
      const std::string& path, bool shows_progress = false);
  // Hands out `bytes`, which must outlive it, in pieces of the given size.
  static std::unique_ptr<ByteSource> Of(std::string_view bytes,
                                        size_t piece_bytes);

  virtual ~ByteSource() = default;

  // Appends the next piece. Returns false at the end.
  virtual absl::StatusOr<bool> Read(std::string& out) = 0;
};

// Returns what messages call an input.
inline std::string InputName(const std::string& path) {
  return path == "-" ? "standard input" : path;
}

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_BYTE_SOURCE_H_
