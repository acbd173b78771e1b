#ifndef COPPICE_ENGINE_BUILDER_FILTERED_INPUT_H_
#define COPPICE_ENGINE_BUILDER_FILTERED_INPUT_H_

#include <functional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "engine/builder/sorted_input.h"

namespace coppice::engine {

// Shows what another input has, less some entries and deleted ranges. Those are
// then in no sample either. The other is not to be used while this exists.
class FilteredInput final : public SortedInput, private InternalIterator {
 public:
  using EntryTest =
      std::function<absl::StatusOr<bool>(const InternalIterator&)>;
  using RangeTest = std::function<bool(const format::KeyRange&)>;

  FilteredInput(SortedInput& whole, EntryTest drops_entry,
                RangeTest drops_range)
      : whole_(whole),
        drops_entry_(std::move(drops_entry)),
        drops_range_(std::move(drops_range)) {}

  absl::Status StartAt(std::string_view key) override;
  format::KeyRange range() const override { return whole_.range(); }
  InternalIterator* entries() override {
    return all_ == nullptr ? nullptr : this;
  }
  std::span<const format::KeyRange> deleted_ranges() const override {
    return deleted_ranges_;
  }
  Size size() const override { return whole_.size(); }
  bool MayHaveValueOf(uint64_t size_bytes) const override {
    return whole_.MayHaveValueOf(size_bytes);
  }
  const format::KeyspaceName& keyspace() const override {
    return whole_.keyspace();
  }
  format::UnixMillis earliest_deadline() const override {
    return whole_.earliest_deadline();
  }
  absl::StatusOr<std::vector<std::string>> SampleKeys(double fraction,
                                                      size_t count) override {
    return whole_.SampleKeys(fraction, count);
  }

 private:
  void Seek(std::string_view key) override;
  void SeekBelow(format::Limit limit) override;
  void Advance() override;
  void SkipDead(const RangeDeletion& dead) override;
  std::string_view DecodeValue() override { return Checked(all_->Value()); }
  format::LongValue* LongValue() override { return Checked(all_->LongValue()); }
  format::UnixMillis Deadline() override { return Checked(all_->Deadline()); }

  // Moves the other input's iterator on to an entry that is kept, and shows it.
  void ShowNextKept();
  // Takes over any error of that iterator.
  template <typename Result>
  Result Checked(Result result) {
    if (!all_->status().ok()) Fail(all_->status());
    return result;
  }

  SortedInput& whole_;
  const EntryTest drops_entry_;
  const RangeTest drops_range_;
  InternalIterator* all_ = nullptr;
  std::vector<format::KeyRange> deleted_ranges_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_BUILDER_FILTERED_INPUT_H_
