#ifndef COPPICE_ENGINE_READ_MEMTABLE_SOURCE_H_
#define COPPICE_ENGINE_READ_MEMTABLE_SOURCE_H_

#include <cstddef>
#include <optional>
#include <string_view>
#include <vector>

#include "engine/memtable/memtable.h"
#include "engine/read/source.h"
#include "engine/search/key_filter.h"

namespace coppice::engine {

// Walks a memtable's TST a bucket at a time. With a key pattern, it jumps from
// each bucket to the next that could hold a match.
class MemtableSource final : public Source {
 public:
  MemtableSource(const Memtable& memtable, Memtable::ReadPoint read_point,
                 const Selection& selection);

  void Seek(std::string_view key) override;
  void SeekBelow(format::Limit limit) override;
  void Advance() override;
  std::optional<std::string_view> Value() override { return version_->value(); }
  std::optional<format::KeyRange> DeletedRangeAt(std::string_view key) override;
  bool has_deleted_ranges() const override {
    return read_point_.deletions != nullptr;
  }

 private:
  // Fill bucket_ so that its next key is at the back.
  void FetchFrom(std::string_view key);
  void FetchBelow(format::Limit limit);
  void FetchPast(std::string_view key);

  bool PassesFilter(std::string_view key);

  const Memtable& memtable_;
  const Memtable::ReadPoint read_point_;
  const Selection selection_;
  std::optional<KeyFilter> filter_;
  std::string_view last_filtered_;

  bool forward_ = true;
  std::vector<const KeyNode*> bucket_;  // The keys still to visit.
  std::optional<std::string_view> last_visited_;
  const KeyVersion* version_ = nullptr;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_READ_MEMTABLE_SOURCE_H_
