#ifndef COPPICE_ENGINE_READ_SOURCE_H_
#define COPPICE_ENGINE_READ_SOURCE_H_

#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "format/base/key_range.h"

namespace coppice::engine {

class Matcher;

// What a source is to show. The bounds and the matcher must outlive it.
struct Selection {
  format::KeyRange bounds = {};
  Matcher* key_matcher = nullptr;
  uint64_t* blocks_read = nullptr;  // If set, counts them.
};

// Puts and tombstones in key order, one for each key. It starts invalid. After
// an error it stays invalid, and status() says why.
class Source {
 public:
  virtual ~Source() = default;

  // To the first entry at or after `key`; Advance() then goes up. Neither seek
  // may be given this source's own key().
  virtual void Seek(std::string_view key) = 0;
  // To the last entry below `limit`; Advance() then goes down.
  virtual void SeekBelow(format::Limit limit) = 0;

  // These two need a valid source, and Value() a put. It returns nothing after
  // an error.
  virtual void Advance() = 0;
  virtual std::optional<std::string_view> Value() = 0;

  // A range around `key` that is deleted in all older sources. It ignores the
  // selection's matcher, and does not move the source.
  virtual std::optional<format::KeyRange> DeletedRangeAt(
      std::string_view /*key*/) {
    return std::nullopt;
  }
  virtual bool has_deleted_ranges() const { return false; }

  bool valid() const { return valid_; }
  std::string_view key() const { return key_; }
  bool is_tombstone() const { return tombstone_; }
  const absl::Status& status() const { return status_; }

  // Moves off the end.
  void End() { valid_ = false; }

 protected:
  void StandOn(std::string_view key, bool tombstone) {
    key_ = key;
    tombstone_ = tombstone;
    valid_ = true;
  }

  void Fail(absl::Status status) {
    status_ = std::move(status);
    valid_ = false;
  }

 private:
  std::string_view key_;
  bool valid_ = false;
  bool tombstone_ = false;
  absl::Status status_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_SOURCE_H_
