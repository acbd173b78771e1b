#ifndef COPPICE_ENGINE_BUILDER_TAGGED_INPUT_H_
#define COPPICE_ENGINE_BUILDER_TAGGED_INPUT_H_

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/builder/sorted_input.h"
#include "engine/read/internal_iterator.h"
#include "format/base/deadline.h"
#include "format/base/key_range.h"
#include "format/base/keyspace_name.h"

namespace coppice::engine {

// Shows the entries of another input whose keys start with a tag, without the
// tag, as those of a keyspace. The other must have no deleted ranges, and is
// not to be used while this exists.
class TaggedInput final : public SortedInput, private InternalIterator {
 public:
  TaggedInput(DivisibleInput& whole, std::string tag,
              format::KeyspaceName keyspace,
              format::UnixMillis earliest_deadline);

  absl::Status StartAt(std::string_view key) override;
  format::KeyRange range() const override { return {.from = from_}; }
  InternalIterator* entries() override {
    return tagged_ == nullptr ? nullptr : this;
  }
  std::span<const format::KeyRange> deleted_ranges() const override {
    return {};
  }
  Size size() const override { return whole_.size(); }
  bool MayHaveValueOf(uint64_t size_bytes) const override {
    return whole_.MayHaveValueOf(size_bytes);
  }
  const format::KeyspaceName& keyspace() const override { return keyspace_; }
  format::UnixMillis earliest_deadline() const override {
    return earliest_deadline_;
  }
  absl::StatusOr<std::vector<std::string>> SampleKeys(double fraction,
                                                      size_t count) override;

 private:
  void Seek(std::string_view key) override;
  void SeekBelow(format::Limit limit) override;
  void Advance() override;
  void SkipDead(const RangeDeletion& dead) override;
  std::string_view DecodeValue() override;
  format::LongValue* LongValue() override;
  format::UnixMillis Deadline() override;

  // Takes over the entry or the error of the other input's iterator.
  void Follow();

  DivisibleInput& whole_;
  const std::string tag_;
  const std::optional<std::string> after_tag_;
  const format::KeyspaceName keyspace_;
  const format::UnixMillis earliest_deadline_;
  std::string from_;
  InternalIterator* tagged_ = nullptr;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BUILDER_TAGGED_INPUT_H_
