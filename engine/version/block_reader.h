#ifndef COPPICE_ENGINE_VERSION_BLOCK_READER_H_
#define COPPICE_ENGINE_VERSION_BLOCK_READER_H_

#include <algorithm>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "engine/io/random_access_file.h"
#include "engine/io/read_ahead.h"
#include "engine/version/segment.h"
#include "format/base/byte_buffer.h"
#include "format/base/deadline.h"
#include "format/segment/block.h"

namespace coppice::engine {

// Reads the blocks of segments one at a time, for one thread. Its errors have
// been through Segment::ReportDamage().
//
// By default it fetches just the block that is asked for. During a walk it also
// reads ahead, once a segment has proved not to be in memory. Of a block with a
// large value it takes only the key, from the index, until the value is wanted.
// It does so only while nothing in the segment has expired, since the deadline
// is in the block.
class BlockReader {
 public:
  // `now` is the time by which entries count as expired.
  explicit BlockReader(format::UnixMillis now = 0) : now_(now) {}

  // Says that the next blocks will follow one another, perhaps with gaps.
  void StartWalk(bool forward) {
    read_ahead_.emplace().Start(forward);
    walk_is_cold_ = false;
  }

  // Turns to a segment, which must outlive its use here. A walk reads ahead
  // only within `bounds`.
  void Enter(const Segment& segment, const format::SegmentReader& reader,
             Extent bounds = {}) {
    if (&segment != segment_) buffered_ = {};
    if (read_ahead_) read_ahead_->EnterFile();
    segment_ = &segment;
    reader_ = &reader;
    bounds_ = bounds;
  }

  // Starts to load a block of a mapped file into the processor's cache, so that
  // the misses overlap. It never waits for the disk.
  static void PrefetchFromMemory(const RandomAccessFile& file, Extent extent) {
    constexpr uint64_t kMaxPrefetchBytes = 2048;
    if (!file.is_mapped()) return;
    const uint64_t bytes = std::min(extent.size(), kMaxPrefetchBytes);
    for (uint64_t at = 0; at < bytes + 63; at += 64) {
      __builtin_prefetch(file.mapped_data() + extent.begin + at);
    }
  }

  absl::Status Read(uint32_t number) {
    number_ = number;
    const Extent extent = reader_->BlockExtent(number);
    if (extent.size() > format::kLargeBlockBytes && ReadKeyOnly())
        [[unlikely]] {
      return absl::OkStatus();
    }
    return ReadWhole(extent);
  }

  // These are of the last Read().
  const Segment& segment() const { return *segment_; }
  const format::SegmentReader& reader() const { return *reader_; }
  uint32_t number() const { return number_; }
  const format::Block& block() const { return block_; }

  // Reads the rest of a block of which only this key has been taken. Returns
  // false after an error, and `*error` then says why.
  bool EnsureValues(std::string_view key, absl::Status* error) {
    return block_.has_values() || ReadValues(key, error);
  }

  format::UnixMillis now() const { return now_; }
  // Returns a bit for each entry of the block that has expired.
  uint64_t expired() const { return block_.deadlines().ExpiredBy(now_); }
  bool HasExpired(size_t index) const {
    return format::HasExpired(block_.deadlines().Get(index), now_);
  }

  // Returns the deadline of a put of the block. The rest is as for Value().
  format::UnixMillis Deadline(size_t index, std::string_view key,
                              absl::Status* error) {
    if (!block_.has_values() && segment_->deadlines().count > 0 &&
        !ReadValues(key, error)) [[unlikely]] {
      return format::kNever;
    }
    return block_.deadlines().Get(index);
  }

  // Decodes the value of a put of the block, whose key must be given. The
  // result lasts until the next call of this or of ShortValues(). After an
  // error it is empty, and `*error` says why.
  std::string_view Value(size_t index, std::string_view key,
                         absl::Status* error) {
    if (!EnsureValues(key, error)) [[unlikely]] {
      return {};
    }
    const std::optional<std::string_view> value =
        block_.Value(index, key, value_);
    if (value) [[likely]] {
      return *value;
    }
    return DecodeLongValue(error);
  }

  // Returns the value of the block's put if it is stored in pieces, and
  // otherwise null. The result lasts until the next call. The rest is as above.
  format::LongValue* LongValue(std::string_view key, absl::Status* error) {
    if (!EnsureValues(key, error)) [[unlikely]] {
      return nullptr;
    }
    return block_.long_value() ? &OpenLongValue() : nullptr;
  }

  // Does Block::ShortValues(). The values last as that of Value() does.
  size_t ShortValues(size_t begin, size_t end, format::BlockValues& values) {
    return block_.has_values() ? block_.ShortValues(begin, end, value_, values)
                               : begin;
  }

 private:
  format::LongValue& OpenLongValue();
  // It gives an error if the block has none.
  std::string_view DecodeLongValue(absl::Status* error);
  bool ReadKeyOnly();
  bool ReadValues(std::string_view key, absl::Status* error);
  absl::Status ReadWhole(Extent extent);
  // Gets a block of a file that is not mapped into buffer_.
  absl::Status FillBuffer(Extent extent, Extent ahead);

  const format::UnixMillis now_;
  const Segment* segment_ = nullptr;
  const format::SegmentReader* reader_ = nullptr;
  uint32_t number_ = 0;

  std::optional<ReadAhead> read_ahead_;  // It is set during a walk.
  Extent bounds_;
  // Reading ahead makes the file seem warm, so this stays set once it is.
  bool walk_is_cold_ = false;

  Extent buffered_;
  std::string buffer_;
  format::Block block_;
  format::ByteBuffer value_;
  std::string_view fetched_;  // What has been asked for, from the block on.
  std::optional<format::LongValue> long_value_;
  std::string long_text_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_VERSION_BLOCK_READER_H_
