// Compressed input and output files: gzip, zstd, xz and bzip2.

#ifndef COPPICE_TOOLS_CLI_TEXT_COMPRESSION_H_
#define COPPICE_TOOLS_CLI_TEXT_COMPRESSION_H_

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "tools/cli/text/byte_source.h"

namespace coppice::cli {

// Packs or unpacks one stream.
class StreamCoder {
 public:
  enum class Result : uint8_t { kMore, kEnded, kDamaged, kNeedsMemory };

  StreamCoder() = default;
  StreamCoder(const StreamCoder&) = delete;
  StreamCoder& operator=(const StreamCoder&) = delete;
  virtual ~StreamCoder() = default;

  // Consumes some of `in`, and appends at most one piece to `out`. `is_last`
  // says that no input follows `in`.
  virtual Result Step(std::string_view& in, bool is_last, std::string& out) = 0;
};

// A kind of compressed file.
struct FileCodec {
  const char* name;
  std::string_view extension;
  const char* unpack_command;
  std::unique_ptr<StreamCoder> (*start)(bool packs);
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
// It may be several streams of one codec. Data that is damaged, cut short or
// followed by anything else is an error when it is read. So is a file whose
// `name` says that it is compressed, if it is not.
absl::StatusOr<Decompressed> Decompress(std::unique_ptr<ByteSource> file,
                                        std::string_view name = "");

// Replaces `bytes` with as much compressed data as `packer` has ready. The last
// call must say that it is.
absl::Status Compress(StreamCoder& packer, std::string& bytes, bool is_last);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_TEXT_COMPRESSION_H_
