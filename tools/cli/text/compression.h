// Compressed input and output files: gzip, zstd, xz and bzip2.

#ifndef COPPICE_TOOLS_CLI_TEXT_COMPRESSION_H_
#define COPPICE_TOOLS_CLI_TEXT_COMPRESSION_H_

#include <memory>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "tools/cli/text/byte_source.h"

struct archive;

namespace coppice::cli {

// A kind of compressed file.
struct FileCodec {
  const char* name;
  std::string_view extension;
  int archive_filter;  // It is libarchive's number for it.
};

// Each returns null if it knows of none.
const FileCodec* CodecOfContent(std::string_view first_bytes);
const FileCodec* CodecOfName(std::string_view path);

// Returns the extension in lower case, but for a codec's: ".csv" for
// "A.CSV.gz".
std::string InnerExtension(std::string_view path);

struct Decompressed {
  std::unique_ptr<ByteSource> source;
  const FileCodec* codec = nullptr;
};

// Returns what `file` holds, decompressed if its first bytes call for that.
// Data that is damaged or cut short is an error when it is read.
absl::StatusOr<Decompressed> Decompress(std::unique_ptr<ByteSource> file);

class Compressor {
 public:
  static absl::StatusOr<std::unique_ptr<Compressor>> Open(
      const FileCodec& codec);

  // Replaces `bytes` with as much compressed data as is ready. The last call
  // must say that it is.
  absl::Status Compress(std::string& bytes, bool is_last);

 private:
  Compressor();

  absl::Status Error() const;

  std::string ready_;
  // It is last, because it writes to ready_ as it is destroyed.
  std::unique_ptr<archive, int (*)(archive*)> archive_;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_COMPRESSION_H_
