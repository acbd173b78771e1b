#include "engine/io/random_access_file.h"

#include <algorithm>

#include "absl/memory/memory.h"
#include "absl/strings/str_cat.h"
#include "engine/base/interruption.h"
#include "engine/io/host_limits.h"
#include "format/base/check.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

using ReadClock = std::chrono::steady_clock;

// A page fault or a copy from the cache is quicker than this, and a disk is
// slower. A wrong guess costs only time.
constexpr std::chrono::microseconds kSlowRead(20);

// The size of all the files that are open in this process.
std::atomic<uint64_t> all_open_bytes = 0;

bool IsWithinAPage(Extent extent) {
  return extent.empty() ||
         extent.begin / PageBytes() == (extent.end - 1) / PageBytes();
}

bool HasRole(std::string_view name, FileRole role) {
  const std::optional<FileName> parsed = FileName::Parse(name);
  return parsed && parsed->role == role;
}

}  // namespace

absl::StatusOr<std::unique_ptr<RandomAccessFile>> RandomAccessFile::Open(
    const Folder& folder, const std::string& name) {
  auto file = absl::WrapUnique(new RandomAccessFile());
  file->name_ = name;
  if (folder.read_mode() == ReadMode::kMap) file->TryToMap(folder);
  uint64_t size = file->mapped_bytes_.size();
  if (!file->is_mapped()) {
    COPPICE_ASSIGN_OR_RETURN(file->readable_,
                             folder.handle().Open(name, ReadPattern::kRandom));
    COPPICE_ASSIGN_OR_RETURN(size, file->readable_->Size());
  }
  all_open_bytes += file->size_ = size;
  file->inode_ = file->input()->inode();
  if (folder.read_mode() == ReadMode::kRead)
    file->share_ = Allowance::Take({.descriptors = 1});
  if (file->share_ == nullptr && !HasRole(name, FileRole::kSpill)) {
    file->readable_.reset();
    file->folder_ = folder;
  }
  // A copy is to have the name that it had in the store.
  if (const auto own = FileName::Parse(name);
      own && own->role == FileRole::kRetired)
    file->name_ = FileName{FileRole::kSegment, own->number}.ToString();
  return file;
}

void RandomAccessFile::TryToMap(const Folder& folder) {
  // An error that is not about the mapping shows again when the file is opened.
  auto mapping = folder.handle().Map(name_);
  if (!mapping.ok()) return;
  share_ = Allowance::Take(
      {.mappings = 1, .mapped_bytes = (*mapping)->bytes().size()});
  if (share_ == nullptr) return;
  mapping_ = *std::move(mapping);
  mapped_bytes_ = mapping_->bytes();
}

RandomAccessFile::~RandomAccessFile() { all_open_bytes -= size_; }

absl::StatusOr<std::string_view> RandomAccessFile::Read(
    Extent extent, std::string& storage) const {
  COPPICE_DCHECK(extent.begin <= extent.end && extent.end <= size_);
  if (is_mapped()) {
    if (!IsWithinAPage(extent)) FetchMapped(extent, {});
    return mapped_bytes_.substr(extent.begin, extent.size());
  }
  COPPICE_RETURN_IF_ERROR(Copy(extent, storage));
  return storage;
}

void RandomAccessFile::Prefetch(Extent extent) const {
  extent.end = std::min(extent.end, size_);
  if (input() != nullptr && !extent.empty()) {
    input()->Prefetch(extent.begin, extent.size());
  }
}

void RandomAccessFile::FetchMapped(Extent extent, Extent ahead) const {
  if (extent.empty()) return;
  if (extent.size() > kMaxTimedBytes || ahead.size() > kMaxTimedBytes) {
    if (extent.size() > kMaxTimedBytes / 4) Prefetch(extent);
    Prefetch(ahead);
    return;
  }
  const ReadClock::time_point start = ReadClock::now();
  Prefetch(ahead);
  const volatile char* const bytes = mapped_bytes_.data();
  // Only a file that seems warm is tried first. The pages at the ends may have
  // come with the neighbours, so it is the middle that tells.
  const auto is_on_disk = [&] {
    [[maybe_unused]] const char middle =
        bytes[extent.begin + extent.size() / 2];
    return ReadClock::now() - start >= kSlowRead;
  };
  if (!ahead.Contains(extent) && !IsWithinAPage(extent) &&
      (seems_cold() || is_on_disk()))
    Prefetch(extent);
  [[maybe_unused]] const char first = bytes[extent.begin];
  [[maybe_unused]] const char last = bytes[extent.end - 1];
  Observe(ReadClock::now() - start, extent.begin);
}

absl::Status RandomAccessFile::CopyOut(Extent extent, Extent ahead,
                                       std::string& out) const {
  const bool timed = (seems_cold() || IsSampled(extent)) &&
                     std::max(extent.size(), ahead.size()) <= kMaxTimedBytes;
  const auto start = timed ? ReadClock::now() : ReadClock::time_point();
  if (!extent.Contains(ahead)) Prefetch(ahead);
  COPPICE_RETURN_IF_ERROR(Copy(extent, out));
  if (timed) Observe(ReadClock::now() - start, extent.begin);
  return absl::OkStatus();
}

absl::Status RandomAccessFile::Copy(Extent extent, std::string& out) const {
  absl::StatusOr<std::unique_ptr<ReadableFile>> reopened = nullptr;
  if (folder_) reopened = Reopen(*folder_, ReadPattern::kSequential);
  if (absl::IsNotFound(reopened.status()))
    return absl::DataLossError("file is missing");
  COPPICE_RETURN_IF_ERROR(reopened.status());
  COPPICE_RETURN_IF_ERROR((folder_ ? *reopened : readable_)
                              ->Read(extent.begin, extent.size(), out));
  if (out.size() == extent.size()) return absl::OkStatus();
  return format::DamageAt(extent.begin + out.size(), "the file ends early");
}

void RandomAccessFile::Observe(std::chrono::nanoseconds time,
                               uint64_t offset) const {
  if (time < kSlowRead) {
    if (seems_cold())
      quick_reads_to_go_.fetch_sub(1, std::memory_order_relaxed);
    return;
  }
  quick_reads_to_go_.store(kQuickReadsToBeWarm, std::memory_order_relaxed);

  constexpr uint64_t kWarmingBytes = format::kMiB;
  const uint64_t first_warming = size_ / (8 * 4 * format::kKiB);
  const uint64_t count = slow_reads_.fetch_add(1, std::memory_order_relaxed);
  if (count >= first_warming &&
      count <= first_warming + 2 * (size_ / kWarmingBytes) &&
      all_open_bytes <= MemoryLimit() / 2) {
    const uint64_t begin = offset - offset % kWarmingBytes;
    Prefetch({begin, begin + kWarmingBytes});
  }
}

double RandomAccessFile::CachedShare() const {
  constexpr uint64_t kProbes = 16;
  if (input() == nullptr || size_ == 0) return 1;
  double cached = 0;
  for (uint64_t probe = 0; probe < kProbes; ++probe) {
    if (input()->IsCached(size_ * (2 * probe + 1) / (2 * kProbes))) ++cached;
  }
  return cached / kProbes;
}

absl::Status RandomAccessFile::ForEachPiece(
    const Folder& source,
    absl::FunctionRef<absl::Status(std::string_view)> use) const {
  const auto uncached = Reopen(source, ReadPattern::kUncached);
  constexpr uint64_t kPieceBytes = 4 * format::kMiB;
  std::string storage;
  for (uint64_t at = 0; at < size_; at += kPieceBytes) {
    const Extent piece = {at, std::min(at + kPieceBytes, size_)};
    const bool read_uncached =
        uncached.ok() && (*uncached)->Read(at, piece.size(), storage).ok() &&
        storage.size() == piece.size();
    std::string_view bytes = storage;
    if (!read_uncached) {
      COPPICE_ASSIGN_OR_RETURN(bytes, Read(piece, storage));
    }
    COPPICE_RETURN_IF_ERROR(use(bytes));
  }
  return absl::OkStatus();
}

absl::Status RandomAccessFile::LinkOrCopy(const Folder& source,
                                          const Folder& target) const {
  FolderHandle& handle = target.handle();
  if (handle.Link(source.handle(), name_).ok()) {
    // The name may have come to mean another file since this one was opened.
    COPPICE_ASSIGN_OR_RETURN(const Inode linked, handle.InodeOf(name_));
    if (linked == inode_) return absl::OkStatus();
    COPPICE_RETURN_IF_ERROR(handle.Remove(name_));
  }
  return CopyTo(source, target);
}

absl::Status RandomAccessFile::CopyTo(const Folder& source,
                                      const Folder& target) const {
  COPPICE_ASSIGN_OR_RETURN(const auto copy,
                           target.handle().Create(name_, WritePattern::kBulk));
  const auto append = [&copy](std::string_view piece) {
    if (InterruptibleRead::IsUnderWay())
      COPPICE_RETURN_IF_ERROR(CheckInterrupted());
    return copy->Append(piece, {});
  };
  COPPICE_RETURN_IF_ERROR(ForEachPiece(source, append));
  COPPICE_RETURN_IF_ERROR(copy->Sync());
  copy->DropFromCache();
  return absl::OkStatus();
}

const InputFile* RandomAccessFile::input() const {
  if (is_mapped()) return mapping_.get();
  return readable_.get();
}

absl::StatusOr<std::unique_ptr<ReadableFile>> RandomAccessFile::Reopen(
    const Folder& folder, ReadPattern pattern) const {
  auto file = folder.handle().Open(name_, pattern);
  if (absl::IsNotFound(file.status())) {
    if (const std::optional<FileName> own = FileName::Parse(name_)) {
      file = folder.handle().Open(
          FileName{FileRole::kRetired, own->number}.ToString(), pattern);
    }
  }
  if (!file.ok() || (*file)->inode() == inode_) return file;
  return absl::NotFoundError(
      absl::StrCat((folder.path() / name_).string(), ": it has been replaced"));
}

}  // namespace coppice::engine
