#include "engine/version/block_reader.h"

#include <algorithm>

#include "format/base/status.h"

namespace coppice::engine {

format::LongValue& BlockReader::OpenLongValue() {
  return long_value_.emplace(*segment_, block_,
                             reader_->BlockExtent(number_).end, fetched_);
}

std::string_view BlockReader::DecodeLongValue(absl::Status* error) {
  absl::Status read =
      block_.long_value()
          ? OpenLongValue().Read(long_text_)
          : segment_->ReportDamage(block_.MalformedValueError());
  if (read.ok()) return long_text_;
  *error = std::move(read);
  return {};
}

bool BlockReader::ReadKeyOnly() {
  if (segment_->deadlines().AnyExpiredBy(now_)) return false;
  const std::optional<std::string> key = reader_->KeyOfLargeBlock(number_);
  if (key) block_.SetKeyOnly(*key);
  return key.has_value();
}

bool BlockReader::ReadValues(std::string_view key, absl::Status* error) {
  const Extent extent = reader_->BlockExtent(number_);
  absl::Status read = ReadWhole(extent);
  if (read.ok() && (block_.size() != 1 || block_.is_tombstone(0) ||
                    block_.suffix(0) != key)) {
    read = segment_->ReportDamage(
        format::DamageAt(extent.begin, "the index disagrees with the block"));
  }
  if (!read.ok()) *error = read;
  return read.ok();
}

absl::Status BlockReader::ReadWhole(Extent extent) {
  const RandomAccessFile& file = segment_->file();
  extent = reader_->WithoutPieces(extent);
  Extent ahead;
  if (read_ahead_) {
    walk_is_cold_ = walk_is_cold_ || file.seems_cold();
    if (walk_is_cold_ || !file.is_mapped()) {
      ahead = read_ahead_->Plan(extent, bounds_);
    }
  }
  std::string_view stored;
  if (file.is_mapped()) {
    stored = file.MappedFrom(extent, ahead);
    PrefetchFromMemory(file, extent);
  } else {
    COPPICE_RETURN_IF_ERROR(segment_->ReportDamage(
        FillBuffer(extent, walk_is_cold_ ? ahead : Extent())));
    stored = std::string_view(buffer_).substr(extent.begin - buffered_.begin);
  }
  fetched_ = stored.substr(0, extent.size() + format::Block::kSlackBytes);
  absl::Status parsed = reader_->ParseBlock(stored, extent.begin, block_);
  return parsed.ok() ? parsed : segment_->ReportDamage(parsed);
}

absl::Status BlockReader::FillBuffer(Extent extent, Extent ahead) {
  const RandomAccessFile& file = segment_->file();
  Extent wanted = {extent.begin, extent.end + format::Block::kSlackBytes};
  if (buffered_.Contains(wanted)) {
    file.Prefetch(ahead);
    return absl::OkStatus();
  }
  if (read_ahead_) {
    // A walk copies several blocks with each system call.
    constexpr uint64_t kMaxBufferBytes = 32 * format::kKiB;
    const uint64_t size = std::min(read_ahead_->step(), kMaxBufferBytes);
    if (read_ahead_->forward()) {
      wanted.end =
          std::max(wanted.end, std::min(extent.begin + size, bounds_.end));
    } else {
      const uint64_t begin = extent.end - std::min(size, extent.end);
      wanted.begin = std::min(wanted.begin, std::max(begin, bounds_.begin));
    }
  }
  buffered_ = {};
  COPPICE_RETURN_IF_ERROR(file.CopyOut(wanted, ahead, buffer_));
  buffered_ = wanted;
  return absl::OkStatus();
}

}  // namespace coppice::engine
