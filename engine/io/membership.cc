#include "engine/io/membership.h"

#include <unistd.h>

#include <chrono>

#include "absl/strings/str_cat.h"
#include "engine/io/pins.h"
#include "format/base/checksum.h"
#include "format/base/coding.h"
#include "format/base/status.h"

namespace coppice::engine {
namespace {

// The rest of an id is random, so that a slot's next handle is not taken for
// the last.
constexpr int kSlotShift = 16;
constexpr uint32_t kSlots = 4096;
constexpr size_t kReportBytes = 1024;

bool IsAnyTaken(const Folder& folder, uint64_t begin, uint64_t end) {
  return folder.handle().IsPinnedByAnother(
      kFirstHandlePin + (begin << kSlotShift),
      kFirstHandlePin + (end << kSlotShift));
}

uint64_t OffsetOfReport(uint32_t slot) {
  return LiveFile::kPageBytes + slot * kReportBytes;
}

std::optional<WriterStats> ParseReport(std::string_view bytes) {
  const auto body = format::StripChecksum(bytes, {});
  if (!body) return std::nullopt;
  format::ByteReader in(*body);
  WriterStats health = {.process_id = static_cast<int64_t>(in.Varint()),
                        .is_shared = in.Varint() != 0,
                        .time_stalled = std::chrono::nanoseconds(in.Varint()),
                        .pinned_memtable_bytes = in.Varint(),
                        .pinned_segment_bytes = in.Varint()};
  const auto code = static_cast<absl::StatusCode>(in.Fixed<uint8_t>());
  health.background_status = absl::Status(code, std::string(in.String()));
  return health;
}

}  // namespace

bool Membership::HasAny(const Folder& folder) {
  return IsAnyTaken(folder, 0, kSlots);
}

std::vector<WriterStats> Membership::ReportsIn(const Folder& folder) {
  std::vector<WriterStats> reports;
  if (!HasAny(folder)) return reports;
  const auto file = folder.handle().OpenLiveFile(/*is_writer=*/false);
  for (uint32_t slot = 0;
       file.ok() && slot < kSlots && IsAnyTaken(folder, slot, kSlots); ++slot) {
    // A report may be read while it is being written.
    constexpr int kTries = 3;
    std::optional<WriterStats> report;
    std::string bytes;
    for (int i = 0;
         i < kTries && !report && IsAnyTaken(folder, slot, slot + 1) &&
         (*file)->Read(OffsetOfReport(slot), kReportBytes, bytes).ok();
         ++i)
      report = ParseReport(bytes);
    if (report) reports.push_back(*std::move(report));
  }
  return reports;
}

absl::StatusOr<bool> Membership::HoldDoor() {
  const MutexLock lock(mutex_);
  if (LiveFile* const file = file_.get()) {
    // Its holder may be waiting for a write of ours, which reports its health.
    const MutexUnlock unlock(mutex_);
    COPPICE_RETURN_IF_ERROR(file->Lock());
  } else {
    COPPICE_RETURN_IF_ERROR(Enter());
  }
  return !HasAny(*folder_);
}

absl::StatusOr<Board*> Membership::MapBoard() {
  const MutexLock lock(mutex_);
  if (board_ != nullptr) return board_.get();
  COPPICE_ASSIGN_OR_RETURN(std::shared_ptr<void> page, file_->Map());
  board_ =
      std::make_unique<Board>(std::move(page), folder_->weak_handle(), id_);
  board_->DisownLocks();
  // Those who have mapped it stay with this file, so it must stay too.
  if (!report_.empty()) file_->Keep();
  return board_.get();
}

absl::Status Membership::Join() {
  const MutexLock lock(mutex_);
  if (report_.empty()) return JoinWith(Encode({}));
  file_->Unlock();
  return absl::OkStatus();
}

void Membership::Report(const WriterStats& health) {
  std::string report = Encode(health);
  const MutexLock lock(mutex_);
  if (!folder_ || report == (report_.empty() ? Encode({}) : report_)) return;
  if (report_.empty()) return JoinWith(report).IgnoreError();
  if (file_->Write(OffsetOfReport(id_ >> kSlotShift), report).ok())
    report_ = std::move(report);
}

std::vector<WriterStats> Membership::ReadReports() {
  const MutexLock lock(mutex_);
  return folder_ ? ReportsIn(*folder_) : std::vector<WriterStats>();
}

void Membership::Leave() {
  const MutexLock lock(mutex_);
  if (!folder_) return;
  if (!report_.empty())
    folder_->handle().SetPin(kFirstHandlePin + id_, false).IgnoreError();
  file_.reset();
  folder_.reset();
}

absl::Status Membership::Enter() {
  if (!folder_) return absl::FailedPreconditionError("the store is closed");
  uint32_t slot = 0;
  COPPICE_ASSIGN_OR_RETURN(auto file,
                           folder_->handle().OpenLiveFile(/*is_writer=*/true));
  while (IsAnyTaken(*folder_, slot, slot + 1)) {
    if (++slot < kSlots) continue;
    return absl::UnavailableError(absl::StrCat(
        folder_->path().string(), ": the store has ", kSlots, " handles open"));
  }
  id_ = slot << kSlotShift | static_cast<uint16_t>(RandomId() | 1);
  file_ = std::move(file);
  return absl::OkStatus();
}

absl::Status Membership::JoinWith(const std::string& report) {
  if (file_ == nullptr) COPPICE_RETURN_IF_ERROR(Enter());
  COPPICE_RETURN_IF_ERROR(
      file_->Write(OffsetOfReport(id_ >> kSlotShift), report));
  COPPICE_RETURN_IF_ERROR(
      folder_->handle().SetPin(kFirstHandlePin + id_, true));
  report_ = report;
  if (board_ != nullptr) file_->Keep();
  file_->Unlock();
  return absl::OkStatus();
}

std::string Membership::Encode(const WriterStats& health) const {
  constexpr size_t kMostMessageBytes = kReportBytes - 64;
  std::string out;
  format::AppendVarint(out, getpid());
  format::AppendVarint(out, mode_ == LockMode::kShared ? 1 : 0);
  format::AppendVarint(out, health.time_stalled.count());
  format::AppendVarint(out, health.pinned_memtable_bytes);
  format::AppendVarint(out, health.pinned_segment_bytes);
  format::AppendFixed(out,
                      static_cast<uint8_t>(health.background_status.code()));
  // The end of a long message has the cause.
  std::string message(health.background_status.message());
  if (message.size() > kMostMessageBytes)
    message.erase(0, message.size() - kMostMessageBytes);
  format::AppendString(out, message);
  out.resize(kReportBytes - format::kChecksumBytes);
  format::AppendChecksum(out, 0, {});
  return out;
}

}  // namespace coppice::engine
