// Reads the values of a memtable that are indirect; see key_node.h.
//
// An append logs and keeps only its suffix. The whole value is put together
// when it is read, and by the flush, so segments hold only whole values.

#ifndef COPPICE_ENGINE_READ_MEMTABLE_VALUE_H_
#define COPPICE_ENGINE_READ_MEMTABLE_VALUE_H_

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/memtable/key_node.h"
#include "engine/read/internal_iterator.h"
#include "engine/version/view.h"
#include "format/segment/long_value.h"

namespace coppice::engine {

// Replaces `out` with a part of a put's value, which must lie within that.
// Returns DataLoss if it is a suffix, and what it extends is missing.
absl::Status ReadValueOf(const KeyVersion& version, std::string_view key,
                         const OlderSources& older, format::Extent part,
                         std::string& out);

// Returns whether the key has a value of the size and the deadline that an
// append expects.
absl::StatusOr<bool> CanExtend(const OlderSources& sources,
                               const format::Operation& append);

// The part of an iterator over a memtable that gives the values.
class VersionIterator : public InternalIterator {
 public:
  format::LongValue* LongValue() final;
  format::UnixMillis Deadline() final { return version_->deadline(); }

 protected:
  // What `older` points to must outlive it.
  explicit VersionIterator(const OlderSources& older) : older_(older) {}

  // A tombstone need not have a version.
  void SetVersion(std::string_view key, const KeyVersion* version,
                  bool tombstone) {
    version_ = version;
    SetCurrent(key, tombstone);
  }

 private:
  std::string_view DecodeValue() final;
  uint64_t FindValueSize() final { return version_->value_size; }
  absl::Status ReadJoined(format::Extent part, std::string& out);

  const OlderSources older_;
  const KeyVersion* version_ = nullptr;
  std::optional<format::LongValue> pieces_;
  std::string text_;
  format::Extent window_;  // The part of an appended value that is at hand.
  std::string window_text_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_MEMTABLE_VALUE_H_
