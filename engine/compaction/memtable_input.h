#ifndef COPPICE_ENGINE_COMPACTION_MEMTABLE_INPUT_H_
#define COPPICE_ENGINE_COMPACTION_MEMTABLE_INPUT_H_

#include <cstddef>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "engine/compaction/sorted_input.h"
#include "engine/memtable/memtable.h"

namespace coppice::engine {

// A memtable up to a read point, radix-sorted. The memtable must outlive it.
class MemtableInput final : public SortedInput, private Source {
 public:
  MemtableInput(const Memtable& memtable, Memtable::ReadPoint read_point);

  absl::Status StartAt(std::string_view key) override;
  format::KeyRange range() const override { return {.from = from_}; }
  Source* entries() override { return this; }
  std::span<const format::KeyRange> deleted_ranges() const override {
    return deleted_ranges_;
  }
  Size size() const override;
  absl::StatusOr<std::vector<std::string>> Landmarks(double fraction,
                                                     size_t count) override;

 private:
  void Seek(std::string_view key) override;
  void SeekBelow(format::Limit limit) override;
  void Advance() override;
  std::optional<std::string_view> Value() override { return version_->value(); }

  std::span<const SortItem> ItemsFrom(std::string_view key) const;

  const Memtable::ReadPoint read_point_;
  const std::vector<SortItem> items_;
  std::vector<format::KeyRange> deleted_ranges_;
  std::string from_;
  std::span<const SortItem> unvisited_;
  const KeyVersion* version_ = nullptr;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_COMPACTION_MEMTABLE_INPUT_H_
