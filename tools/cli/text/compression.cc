#include "tools/cli/text/compression.h"

#include <archive.h>
#include <archive_entry.h>
#include <zlib.h>

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <memory>
#include <new>
#include <string>
#include <string_view>
#include <utility>

#include "absl/memory/memory.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "tools/cli/text/interrupt.h"

namespace coppice::cli {
namespace {

constexpr FileCodec kGzip = {"gzip", ".gz", ARCHIVE_FILTER_GZIP};
constexpr FileCodec kZstd = {"zstd", ".zst", ARCHIVE_FILTER_ZSTD};
constexpr FileCodec kXz = {"xz", ".xz", ARCHIVE_FILTER_XZ};
constexpr FileCodec kBzip2 = {"bzip2", ".bz2", ARCHIVE_FILTER_BZIP2};

constexpr size_t kMagicBytes = 10;
constexpr size_t kUnpackedPieceBytes = 64 << 10;

std::string LastExtension(const std::filesystem::path& path) {
  return absl::AsciiStrToLower(path.extension().string());
}

std::string ArchiveProblem(archive* handle) {
  const char* const problem = archive_error_string(handle);
  return problem == nullptr ? "it is cut short" : problem;
}

// A file whose first bytes have been read already, to see what it is.
class PeekedSource : public ByteSource {
 public:
  PeekedSource(std::string start, std::unique_ptr<ByteSource> rest)
      : start_(std::move(start)), rest_(std::move(rest)) {}

  absl::StatusOr<bool> Read(std::string& out) override { return ReadFile(out); }
  uint64_t size() const final { return size_; }
  uint64_t position() const final { return rest_->position(); }

 protected:
  absl::StatusOr<bool> ReadFile(std::string& out) {
    // After a terminal's end of file, another read would wait for more.
    if (start_.empty()) return ended_ ? false : rest_->Read(out);
    out.append(std::exchange(start_, {}));
    return true;
  }

 private:
  std::string start_;
  const std::unique_ptr<ByteSource> rest_;
  const uint64_t size_ = rest_->size();
  const bool ended_ = start_.size() < kMagicBytes;
};

absl::Status DamageError(const FileCodec& codec, const std::string& problem) {
  return absl::InvalidArgumentError(
      absl::StrCat("the ", codec.name, " data is damaged: ", problem));
}

// This uses zlib itself, because libarchive does not check gzip's checksum.
class GzipSource final : public PeekedSource {
 public:
  GzipSource(std::string start, std::unique_ptr<ByteSource> rest)
      : PeekedSource(std::move(start), std::move(rest)) {
    constexpr int kGzipHeader = 16;
    if (inflateInit2(&stream_, MAX_WBITS + kGzipHeader) != Z_OK)
      throw std::bad_alloc();
  }
  ~GzipSource() override { inflateEnd(&stream_); }

  absl::StatusOr<bool> Read(std::string& out) override {
    COPPICE_RETURN_IF_ERROR(CheckInterrupt());
    if (stream_.avail_in == 0 && !filled_piece_) {
      packed_.clear();
      COPPICE_ASSIGN_OR_RETURN(const bool more, ReadFile(packed_));
      if (!more && !between_members_)
        return DamageError(kGzip, "it is cut short");
      if (!more) return false;
      stream_.next_in = reinterpret_cast<Bytef*>(packed_.data());
      stream_.avail_in = static_cast<uInt>(packed_.size());
    }
    // A file may be several members, and be padded with zeros.
    for (; between_members_ && stream_.avail_in > 0 && *stream_.next_in == 0;
         ++stream_.next_in)
      --stream_.avail_in;
    if (between_members_ && stream_.avail_in == 0) return true;
    if (between_members_) inflateReset(&stream_);

    char piece[kUnpackedPieceBytes];
    stream_.next_out = reinterpret_cast<Bytef*>(piece);
    stream_.avail_out = sizeof(piece);
    const int result = inflate(&stream_, Z_NO_FLUSH);
    if (result != Z_OK && result != Z_STREAM_END && result != Z_BUF_ERROR) {
      return DamageError(kGzip,
                         stream_.msg == nullptr ? zError(result) : stream_.msg);
    }
    between_members_ = result == Z_STREAM_END;
    filled_piece_ = stream_.avail_out == 0 && !between_members_;
    out.append(piece, sizeof(piece) - stream_.avail_out);
    return true;
  }

 private:
  z_stream stream_ = {};
  std::string packed_;
  bool between_members_ = false;
  bool filled_piece_ = false;  // If so, more may come out without more input.
};

class ArchiveSource final : public PeekedSource {
 public:
  ArchiveSource(const FileCodec& codec, std::string start,
                std::unique_ptr<ByteSource> rest)
      : PeekedSource(std::move(start), std::move(rest)), codec_(codec) {
    if (archive_ == nullptr) throw std::bad_alloc();
  }

  absl::StatusOr<bool> Read(std::string& out) override {
    COPPICE_RETURN_IF_ERROR(CheckInterrupt());
    if (!std::exchange(started_, true)) {
      const int result = Start();
      if (result == ARCHIVE_EOF) return false;
      if (result != ARCHIVE_OK) return Error();
      if (archive_filter_code(archive_.get(), 0) != codec_.archive_filter)
        return DamageError(codec_, "its header is wrong");
    }
    char piece[kUnpackedPieceBytes];
    const la_ssize_t size =
        archive_read_data(archive_.get(), piece, sizeof(piece));
    if (size < 0 || !file_status_.ok()) return Error();
    out.append(piece, size);
    return size > 0;
  }

 private:
  int Start() {
    // A warning here would mean that libarchive is to run another program.
    const int supported = archive_read_support_filter_by_code(
        archive_.get(), codec_.archive_filter);
    if (supported != ARCHIVE_OK) return supported;
    archive_read_support_format_raw(archive_.get());
    archive_read_support_format_empty(archive_.get());
    const int opened =
        archive_read_open(archive_.get(), this, nullptr, &Supply, nullptr);
    archive_entry* entry = nullptr;
    return opened == ARCHIVE_OK
               ? archive_read_next_header(archive_.get(), &entry)
               : opened;
  }

  static la_ssize_t Supply(archive* /*handle*/, void* source,
                           const void** bytes) {
    auto& self = *static_cast<ArchiveSource*>(source);
    self.packed_.clear();
    self.file_status_.Update(self.ReadFile(self.packed_).status());
    *bytes = self.packed_.data();
    return self.file_status_.ok() ? std::ssize(self.packed_) : -1;
  }

  absl::Status Error() const {
    return file_status_.ok()
               ? DamageError(codec_, ArchiveProblem(archive_.get()))
               : file_status_;
  }

  const FileCodec& codec_;
  std::string packed_;
  absl::Status file_status_;
  bool started_ = false;
  const std::unique_ptr<archive, int (*)(archive*)> archive_{
      archive_read_new(), &archive_read_free};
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
  if (first_bytes.size() < kMagicBytes || !first_bytes.starts_with("BZh"))
    return nullptr;
  // After the block size comes the mark of a block, or of the end.
  const std::string_view mark = first_bytes.substr(4, 6);
  return mark == "1AY&SY" || mark == "\x17rE8P\x90" ? &kBzip2 : nullptr;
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

absl::StatusOr<Decompressed> Decompress(std::unique_ptr<ByteSource> file) {
  std::string start;
  for (bool more = true; more && start.size() < kMagicBytes;) {
    COPPICE_ASSIGN_OR_RETURN(more, file->Read(start));
  }
  Decompressed result = {.source = nullptr, .codec = CodecOfContent(start)};
  if (result.codec == nullptr) {
    result.source =
        std::make_unique<PeekedSource>(std::move(start), std::move(file));
  } else if (result.codec == &kGzip) {
    result.source =
        std::make_unique<GzipSource>(std::move(start), std::move(file));
  } else {
    result.source = std::make_unique<ArchiveSource>(
        *result.codec, std::move(start), std::move(file));
  }
  return result;
}

Compressor::Compressor() : archive_(archive_write_new(), &archive_write_free) {
  if (archive_ == nullptr) throw std::bad_alloc();
}

absl::StatusOr<std::unique_ptr<Compressor>> Compressor::Open(
    const FileCodec& codec) {
  auto compressor = absl::WrapUnique(new Compressor());
  archive* const handle = compressor->archive_.get();
  const auto collect = [](archive* /*handle*/, void* ready, const void* bytes,
                          size_t size) {
    static_cast<std::string*>(ready)->append(static_cast<const char*>(bytes),
                                             size);
    return static_cast<la_ssize_t>(size);
  };
  const std::unique_ptr<archive_entry, void (*)(archive_entry*)> entry(
      archive_entry_new(), &archive_entry_free);
  if (entry == nullptr) throw std::bad_alloc();
  archive_entry_set_filetype(entry.get(), AE_IFREG);
  // With a block size, the file would be padded to a multiple of it.
  if (archive_write_add_filter(handle, codec.archive_filter) != ARCHIVE_OK ||
      archive_write_set_format_raw(handle) != ARCHIVE_OK ||
      archive_write_set_bytes_per_block(handle, 0) != ARCHIVE_OK ||
      archive_write_open(handle, &compressor->ready_, nullptr, collect,
                         nullptr) != ARCHIVE_OK ||
      archive_write_header(handle, entry.get()) != ARCHIVE_OK) {
    return compressor->Error();
  }
  return compressor;
}

absl::Status Compressor::Compress(std::string& bytes, bool is_last) {
  if (!bytes.empty() && archive_write_data(archive_.get(), bytes.data(),
                                           bytes.size()) != std::ssize(bytes))
    return Error();
  if (is_last && archive_write_close(archive_.get()) != ARCHIVE_OK)
    return Error();
  bytes.clear();
  bytes.swap(ready_);
  return absl::OkStatus();
}

absl::Status Compressor::Error() const {
  return absl::InternalError("cannot compress: " +
                             ArchiveProblem(archive_.get()));
}

}  // namespace coppice::cli
