#ifndef COPPICE_ENGINE_READ_INTERNAL_ITERATOR_H_
#define COPPICE_ENGINE_READ_INTERNAL_ITERATOR_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "engine/base/interruption.h"
#include "engine/memtable/range_deletions.h"
#include "engine/read/scan_report.h"
#include "format/base/check.h"
#include "format/base/deadline.h"
#include "format/base/key_range.h"
#include "format/segment/long_value.h"

namespace coppice::engine {

class Matcher;
class Run;
struct ReadCache;

// Says which entries an iterator shows. What it points to must outlive that.
struct IteratorOptions {
  format::KeyRange bounds = {};
  Matcher* key_matcher = nullptr;
  uint64_t* blocks_read = nullptr;  // If it is set, each block read adds one.
  // Entries of runs that have expired by this time are shown as tombstones.
  format::UnixMillis now = 0;
  // With this, a run leaves out the blocks that its substring index shows to
  // have no matching value. It shows all the entries of the others.
  Matcher* value_matcher = nullptr;
  ScanReport* report = nullptr;  // It must be set if either matcher is.
  ReadCache* cache = nullptr;
};

// Walks puts and tombstones in key order, with one entry for each key. It
// starts invalid. After an error it stays invalid, and status() says why.
//
// A seek sets the direction, and Advance() keeps to it. To turn round, seek
// again.
class InternalIterator {
 public:
  virtual ~InternalIterator() = default;

  // Moves to the first entry at or after `key`, and goes forward from there.
  // Neither seek may be given this iterator's own key().
  virtual void Seek(std::string_view key) = 0;
  // Moves to the last entry below `limit`, and goes backward from there.
  virtual void SeekBelow(format::Limit limit) = 0;

  // Moves to the next entry. The iterator must be valid.
  virtual void Advance() = 0;

  // Returns how many calls of Advance() are sure to lead to an entry that comes
  // before `rival` in the walk, or to any entry if there is no rival. It may
  // say too few, and reads nothing.
  virtual size_t StepsBefore(std::optional<std::string_view> /*rival*/) {
    return 0;
  }

  // Moves on past entries in a range that is known to have held no live key at
  // its sequence number, but not past any that were written later. It does
  // nothing unless the iterator is valid and in the range.
  virtual void SkipDead(const RangeDeletion& dead) = 0;

  // Returns the value of the current entry, which must be a put. It is decoded
  // at most once, and lasts until the iterator moves. An error makes the
  // iterator invalid, and the value empty.
  std::string_view Value() {
    COPPICE_DCHECK(valid() && !is_tombstone());
    if (!has_value_) SetValue(DecodeValue());
    return {value_, value_bytes_};
  }

  // Returns the value if it is stored in pieces, and otherwise null. It lasts
  // until the next call, and is null after an error.
  virtual format::LongValue* LongValue() { return nullptr; }
  // It decodes no value that is stored in pieces. It is zero after an error.
  uint64_t ValueSize() { return has_value_ ? value_bytes_ : FindValueSize(); }

  // Returns its deadline, which is format::kNever if it has none or after an
  // error.
  virtual format::UnixMillis Deadline() = 0;
  // Returns that, or an earlier time if it would have to read a large value.
  virtual format::UnixMillis DeadlineOrEarlier() { return Deadline(); }

  // Returns a deleted range around `key`, which hides that range in all older
  // memtables and runs. It ignores the key matcher, and does not move.
  virtual std::optional<format::KeyRange> DeletedRangeAt(
      std::string_view /*key*/) {
    return std::nullopt;
  }
  virtual bool has_deleted_ranges() const { return false; }

  // Returns the run of the current entry, or null if that is in a memtable.
  virtual const Run* run() const { return nullptr; }

  bool valid() const { return valid_; }
  // The key lasts until the iterator moves.
  std::string_view key() const { return {key_, key_bytes_}; }
  bool is_tombstone() const { return tombstone_; }
  const absl::Status& status() const { return status_; }

  // Makes the iterator invalid, as if it had run off the end.
  void Invalidate() { valid_ = false; }
  void Fail(absl::Status status) {
    status_ = std::move(status);
    valid_ = false;
  }

 protected:
  // Returns false if the iterator has failed, as it does when it is
  // interrupted. It is for once in a block or so, with no lock held.
  bool MayGoOn() {
    if (is_interruptible_ && status_.ok()) status_ = CheckInterrupted();
    if (!status_.ok()) Invalidate();
    return status_.ok();
  }

  void SetCurrent(std::string_view key, bool tombstone) {
    key_ = key.data();
    key_bytes_ = static_cast<uint32_t>(key.size());
    tombstone_ = tombstone;
    valid_ = true;
    has_value_ = false;
  }
  // Takes over a valid iterator's entry, with its value if that is at hand.
  void SetCurrent(const InternalIterator& other) {
    SetCurrent(other.key(), other.tombstone_);
    SetValue({other.value_, other.value_bytes_});
    has_value_ = other.has_value_;
  }
  // Gives the current entry a value that is at hand, which spares a call of
  // DecodeValue().
  void SetValue(std::string_view value) {
    value_ = value.data();
    value_bytes_ = static_cast<uint32_t>(value.size());
    has_value_ = true;
  }

 private:
  virtual std::string_view DecodeValue() = 0;
  virtual uint64_t FindValueSize() {
    if (const format::LongValue* value = LongValue()) return value->size();
    return valid() ? Value().size() : 0;
  }

  // A string_view is written in halves and copied whole, and a load that spans
  // two recent stores stalls the processor. These fields cannot be copied so.
  const char* key_ = nullptr;
  uint32_t key_bytes_ = 0;
  bool valid_ = false;
  bool tombstone_ = false;
  const char* value_ = nullptr;
  uint32_t value_bytes_ = 0;
  bool has_value_ = false;
  const bool is_interruptible_ = InterruptibleRead::IsUnderWay();
  absl::Status status_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_INTERNAL_ITERATOR_H_
