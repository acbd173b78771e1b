#include "tools/cli/text/compression.h"

#include <bzlib.h>
#include <lzma.h>
#include <zlib.h>
#include <zstd.h>
#include <zstd_errors.h>

#include <cstddef>
#include <filesystem>
#include <new>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/text/interrupt.h"

namespace coppice::cli {
namespace {

using StepResult = StreamCoder::Result;

constexpr size_t kMagicBytes = 10;
constexpr size_t kCodedPieceBytes = 64 << 10;
// A header of xz or zstd can ask for gigabytes. This allows 256 MiB, which is
// more than any of their numbered levels takes.
constexpr int kMaxWindowLog = 28;

// zlib, libbz2 and liblzma give their buffers the same names.
template <typename State, typename Function, typename... Rest>
auto CallOnBuffers(std::string_view& in, std::string& out, Function function,
                   State& state, Rest... rest) {
  char piece[kCodedPieceBytes];
  state.next_in =
      reinterpret_cast<decltype(state.next_in)>(const_cast<char*>(in.data()));
  state.avail_in = in.size();
  state.next_out = reinterpret_cast<decltype(state.next_out)>(piece);
  state.avail_out = sizeof(piece);
  const auto code = function(&state, rest...);
  in.remove_prefix(in.size() - state.avail_in);
  out.append(piece, sizeof(piece) - state.avail_out);
  return code;
}

class GzipCoder final : public StreamCoder {
 public:
  explicit GzipCoder(bool packs) : packs_(packs) {
    constexpr int kWindowWithGzipHeader = MAX_WBITS + 16;
    constexpr int kUsualMemoryLevel = 8;
    const int code = packs ? deflateInit2(&state_, Z_DEFAULT_COMPRESSION,
                                          Z_DEFLATED, kWindowWithGzipHeader,
                                          kUsualMemoryLevel, Z_DEFAULT_STRATEGY)
                           : inflateInit2(&state_, kWindowWithGzipHeader);
    if (code != Z_OK) throw std::bad_alloc();
  }
  ~GzipCoder() override { packs_ ? deflateEnd(&state_) : inflateEnd(&state_); }

  Result Step(std::string_view& in, bool is_last, std::string& out) override {
    const int code = CallOnBuffers(in, out, packs_ ? deflate : inflate, state_,
                                   is_last ? Z_FINISH : Z_NO_FLUSH);
    if (code == Z_OK || code == Z_BUF_ERROR) return Result::kMore;
    if (code == Z_MEM_ERROR) return Result::kNeedsMemory;
    return code == Z_STREAM_END ? Result::kEnded : Result::kDamaged;
  }

 private:
  const bool packs_;
  z_stream state_ = {};
};

class Bzip2Coder final : public StreamCoder {
 public:
  explicit Bzip2Coder(bool packs) : packs_(packs) {
    constexpr int kUsualLevel = 9;
    const int code = packs ? BZ2_bzCompressInit(&state_, kUsualLevel, 0, 0)
                           : BZ2_bzDecompressInit(&state_, 0, 0);
    if (code != BZ_OK) throw std::bad_alloc();
  }
  ~Bzip2Coder() override {
    packs_ ? BZ2_bzCompressEnd(&state_) : BZ2_bzDecompressEnd(&state_);
  }

  Result Step(std::string_view& in, bool is_last, std::string& out) override {
    const int code = packs_ ? CallOnBuffers(in, out, BZ2_bzCompress, state_,
                                            is_last ? BZ_FINISH : BZ_RUN)
                            : CallOnBuffers(in, out, BZ2_bzDecompress, state_);
    if (code == BZ_STREAM_END) return Result::kEnded;
    if (code == BZ_MEM_ERROR) return Result::kNeedsMemory;
    return code < 0 ? Result::kDamaged : Result::kMore;
  }

 private:
  const bool packs_;
  bz_stream state_ = {};
};

class XzCoder final : public StreamCoder {
 public:
  // The format allows padding between streams, so liblzma reads them as one.
  explicit XzCoder(bool packs) {
    const lzma_ret code =
        packs
            ? lzma_easy_encoder(&state_, LZMA_PRESET_DEFAULT, LZMA_CHECK_CRC64)
            : lzma_stream_decoder(&state_, 1 << kMaxWindowLog,
                                  LZMA_CONCATENATED);
    if (code != LZMA_OK) throw std::bad_alloc();
  }
  ~XzCoder() override { lzma_end(&state_); }

  Result Step(std::string_view& in, bool is_last, std::string& out) override {
    const lzma_ret code = CallOnBuffers(in, out, lzma_code, state_,
                                        is_last ? LZMA_FINISH : LZMA_RUN);
    if (code == LZMA_OK) return Result::kMore;
    if (code == LZMA_MEM_ERROR || code == LZMA_MEMLIMIT_ERROR)
      return Result::kNeedsMemory;
    return code == LZMA_STREAM_END ? Result::kEnded : Result::kDamaged;
  }

 private:
  lzma_stream state_ = {};
};

class ZstdCoder final : public StreamCoder {
 public:
  explicit ZstdCoder(bool packs)
      : packer_(packs ? ZSTD_createCCtx() : nullptr),
        unpacker_(packs ? nullptr : ZSTD_createDCtx()) {
    if (packer_ == nullptr && unpacker_ == nullptr) throw std::bad_alloc();
    // Unlike the others, zstd writes no checksum unless it is asked to.
    packs
        ? ZSTD_CCtx_setParameter(packer_, ZSTD_c_checksumFlag, 1)
        : ZSTD_DCtx_setParameter(unpacker_, ZSTD_d_windowLogMax, kMaxWindowLog);
  }
  ~ZstdCoder() override {
    ZSTD_freeCCtx(packer_);
    ZSTD_freeDCtx(unpacker_);
  }

  Result Step(std::string_view& in, bool is_last, std::string& out) override {
    char piece[kCodedPieceBytes];
    ZSTD_inBuffer from = {in.data(), in.size(), 0};
    ZSTD_outBuffer to = {piece, sizeof(piece), 0};
    const size_t left =
        packer_ == nullptr
            ? ZSTD_decompressStream(unpacker_, &to, &from)
            : ZSTD_compressStream2(packer_, &to, &from,
                                   is_last ? ZSTD_e_end : ZSTD_e_continue);
    in.remove_prefix(from.pos);
    out.append(piece, to.pos);
    const ZSTD_ErrorCode code = ZSTD_getErrorCode(left);
    if (code == ZSTD_error_memory_allocation ||
        code == ZSTD_error_frameParameter_windowTooLarge)
      return Result::kNeedsMemory;
    if (code != ZSTD_error_no_error) return Result::kDamaged;
    const bool may_end = is_last || packer_ == nullptr;
    return may_end && left == 0 ? Result::kEnded : Result::kMore;
  }

 private:
  ZSTD_CCtx* const packer_;
  ZSTD_DCtx* const unpacker_;
};

template <typename Coder>
std::unique_ptr<StreamCoder> StartCoder(bool packs) {
  return std::make_unique<Coder>(packs);
}

constexpr FileCodec kGzip = {"gzip", ".gz", "gzip -d", StartCoder<GzipCoder>};
constexpr FileCodec kXz = {"xz", ".xz", "xz -d", StartCoder<XzCoder>};
constexpr FileCodec kZstd = {"zstd", ".zst", "zstd -d --long=31",
                             StartCoder<ZstdCoder>};
constexpr FileCodec kBzip2 = {"bzip2", ".bz2", "bzip2 -d",
                              StartCoder<Bzip2Coder>};

std::string LastExtension(const std::filesystem::path& path) {
  return absl::AsciiStrToLower(path.extension().string());
}

// What a file holds, unpacked if it starts as compressed data does.
class UnpackedSource final : public ByteSource {
 public:
  explicit UnpackedSource(std::unique_ptr<ByteSource> file)
      : file_(std::move(file)) {}

  // Call it once, before Read().
  absl::StatusOr<const FileCodec*> FindCodec() {
    COPPICE_RETURN_IF_ERROR(Fill(kMagicBytes));
    return codec_ = CodecOfContent(unread_);
  }

  absl::StatusOr<bool> Read(std::string& out) override {
    for (const size_t size = out.size(); out.size() == size;) {
      COPPICE_RETURN_IF_ERROR(CheckInterrupt());
      COPPICE_RETURN_IF_ERROR(Fill(1));
      if (unread_.empty() && coder_ == nullptr) return false;
      if (codec_ == nullptr) {
        out.append(std::exchange(unread_, {}));
      } else {
        COPPICE_RETURN_IF_ERROR(UnpackPiece(out));
      }
    }
    return true;
  }

 private:
  // If nothing is unread, reads at least `min_bytes`, or all that is left.
  absl::Status Fill(size_t min_bytes) {
    if (!unread_.empty()) return absl::OkStatus();
    buffer_.clear();
    // After a terminal's end of file, another read would wait for more.
    while (file_has_more_ && buffer_.size() < min_bytes) {
      COPPICE_ASSIGN_OR_RETURN(file_has_more_, file_->Read(buffer_));
    }
    unread_ = buffer_;
    return absl::OkStatus();
  }

  // Whatever follows a stream must be another, so no damage passes for the end.
  absl::Status UnpackPiece(std::string& out) {
    if (coder_ == nullptr) coder_ = codec_->start(/*packs=*/false);
    const size_t size = out.size();
    const StepResult result = coder_->Step(unread_, !file_has_more_, out);
    if (result == StepResult::kEnded) {
      coder_.reset();
    } else if (result == StepResult::kDamaged) {
      return Error("is damaged, or is followed by something else");
    } else if (result == StepResult::kNeedsMemory) {
      return Error(absl::StrCat("needs too much memory; unpack it first with `",
                                codec_->unpack_command, "`"));
    } else if (!file_has_more_ && out.size() == size) {
      return Error("is damaged: it is cut short");
    }
    return absl::OkStatus();
  }

  absl::Status Error(const std::string& problem) const {
    return absl::InvalidArgumentError(
        absl::StrCat("the ", codec_->name, " data ", problem));
  }

  const std::unique_ptr<ByteSource> file_;
  bool file_has_more_ = true;
  std::string buffer_;
  std::string_view unread_;  // It is the end of buffer_.
  const FileCodec* codec_ = nullptr;
  std::unique_ptr<StreamCoder> coder_;  // It is null between streams.
};

}  // namespace

const FileCodec* CodecOfContent(std::string_view first_bytes) {
  if (first_bytes.starts_with("\x1F\x8B")) return &kGzip;
  if (first_bytes.starts_with("\xFD"
                              "7zXZ"))
    return &kXz;
  // The second starts a frame to be skipped, which pzstd writes first.
  if (first_bytes.starts_with("\x28\xB5\x2F\xFD") ||
      first_bytes.starts_with("P*M\x18"))
    return &kZstd;
  if (first_bytes.size() < 4 || !first_bytes.starts_with("BZh") ||
      !absl::ascii_isdigit(first_bytes[3]))
    return nullptr;
  // That much could be text. After it comes the mark of a block or of the end,
  // unless the file is cut short.
  const std::string_view mark = first_bytes.substr(4, 6);
  for (const std::string_view whole : {"1AY&SY", "\x17rE8P\x90"}) {
    if (whole.starts_with(mark)) return &kBzip2;
  }
  return nullptr;
}

const FileCodec* CodecOfName(std::string_view path) {
  const std::string extension = LastExtension(path);
  for (const FileCodec* codec : {&kGzip, &kZstd, &kXz, &kBzip2}) {
    if (codec->extension == extension) return codec;
  }
  return nullptr;
}

std::string InnerExtension(std::string_view path) {
  const std::filesystem::path name = path;
  return LastExtension(CodecOfName(path) == nullptr ? name : name.stem());
}

absl::StatusOr<Decompressed> Decompress(std::unique_ptr<ByteSource> file,
                                        std::string_view name) {
  auto source = std::make_unique<UnpackedSource>(std::move(file));
  COPPICE_ASSIGN_OR_RETURN(const FileCodec* const codec, source->FindCodec());
  const FileCodec* const named = CodecOfName(name);
  if (codec != nullptr || named == nullptr)
    return Decompressed{std::move(source), codec};
  return absl::InvalidArgumentError(
      absl::StrCat("it does not start as ", named->name,
                   " data does; use --no-decompress if it is not compressed"));
}

absl::Status Compress(StreamCoder& packer, std::string& bytes, bool is_last) {
  std::string packed;
  std::string_view rest = bytes;
  StepResult result = StepResult::kMore;
  while (is_last ? result != StepResult::kEnded : !rest.empty()) {
    result = packer.Step(rest, is_last, packed);
    if (result == StepResult::kNeedsMemory) throw std::bad_alloc();
    if (result == StepResult::kDamaged)
      return absl::InternalError("cannot compress");
  }
  bytes.assign(packed);
  return absl::OkStatus();
}

}  // namespace coppice::cli
