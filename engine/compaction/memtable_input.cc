#include "engine/compaction/memtable_input.h"

#include <algorithm>
#include <utility>

namespace coppice::engine {

MemtableInput::MemtableInput(const Memtable& memtable,
                             Memtable::ReadPoint read_point)
    : read_point_(std::move(read_point)), items_(memtable.SortedKeys()) {
  if (read_point_.deletions != nullptr) {
    read_point_.deletions->AppendTo(deleted_ranges_);
    format::Coalesce(deleted_ranges_);
  }
}

absl::Status MemtableInput::StartAt(std::string_view key) {
  from_ = key;
  return absl::OkStatus();
}

SortedInput::Size MemtableInput::size() const {
  constexpr size_t kProbes = 1024;
  const std::span<const SortItem> items = ItemsFrom(from_);
  const size_t stride = items.size() / kProbes + 1;
  Size size = {.entries = items.size()};
  for (size_t i = 0; i < items.size(); i += stride) {
    const KeyVersion* version = read_point_.VisibleVersion(*items[i].node);
    if (version == nullptr) continue;
    size.raw_bytes += stride * (items[i].node->key_size + version->value_size);
  }
  return size;
}

absl::StatusOr<std::vector<std::string>> MemtableInput::Landmarks(
    double fraction, size_t count) {
  const std::span<const SortItem> items = ItemsFrom(from_);
  const auto reach =
      static_cast<size_t>(static_cast<double>(items.size()) * fraction);
  count = std::min(count, reach);
  std::vector<std::string> keys;
  keys.reserve(count);
  for (size_t i = 0; i < count; ++i) {
    keys.emplace_back(
        items[i * reach / count].node->key().substr(0, kMaxLandmarkBytes));
  }
  return keys;
}

void MemtableInput::Seek(std::string_view key) {
  unvisited_ = ItemsFrom(key);
  Advance();
}

void MemtableInput::SeekBelow(format::Limit /*limit*/) {
  Fail(absl::InternalError("a flush reads its memtable going up only"));
}

void MemtableInput::Advance() {
  while (!unvisited_.empty()) {
    if (unvisited_.size() > kPrefetchDistance) {
      unvisited_[kPrefetchDistance].node->Prefetch();
    }
    const KeyNode& node = *unvisited_.front().node;
    unvisited_ = unvisited_.subspan(1);
    version_ = read_point_.VisibleVersion(node);
    if (version_ != nullptr) {
      StandOn(node.key(), version_->tombstone);
      return;
    }
  }
  End();
}

std::span<const SortItem> MemtableInput::ItemsFrom(std::string_view key) const {
  return {std::partition_point(
              items_.begin(), items_.end(),
              [key](const SortItem& item) { return item.node->key() < key; }),
          items_.end()};
}

}  // namespace coppice::engine
