#include "format/pending_block.h"

#include <algorithm>

#include "format/coding.h"

namespace coppice::format {
namespace {

// A point read checksums a whole block and decodes all its keys, so blocks are
// small; each costs about 25 bytes of framing and index, so not smaller.
constexpr size_t kTargetRawBytes = 4096;
constexpr size_t kMinEntries = 28;
constexpr size_t kMaxEntries = 48;
static_assert(kMaxEntries <= kMaxBlockEntries);

}  // namespace

size_t PendingBlock::TypicalRawBytes(size_t entry_bytes) {
  return std::min(kTargetRawBytes,
                  entry_bytes * (kMinEntries + kMaxEntries) / 2);
}

size_t PendingBlock::memory_bytes() const {
  return sizeof(*this) + entries_.capacity() * sizeof(Entry) +
         records_.capacity() + suffixes_.capacity();
}

std::string_view PendingBlock::last_key() const {
  if (empty()) return {};
  const Entry& last = entries_.back();
  return {records_.data() + records_.size() - last.value_size - last.key_size,
          last.key_size};
}

bool PendingBlock::EndsBefore(size_t shared, size_t value_bytes) const {
  if (empty()) return false;
  if (size() == kMaxEntries || raw_bytes() + value_bytes > kTargetRawBytes) {
    return true;
  }
  // Ending where keys share little keeps the trie shallow, and keeps a prefix's
  // keys together, so that searches read fewer blocks.
  return size() >= kMinEntries && shared <= least_shared_;
}

void PendingBlock::Add(std::string_view key, size_t shared, MaybeValue value) {
  if (empty()) shared = 0;
  least_shared_ =
      size() <= kMinEntries / 2 ? shared : std::min(least_shared_, shared);
  const std::string_view bytes = value.value_or(std::string_view());
  entries_.push_back({.value_size = static_cast<uint32_t>(bytes.size()),
                      .key_size = static_cast<uint16_t>(key.size()),
                      .shared = static_cast<uint16_t>(shared),
                      .tombstone = !value});
  records_.append(key).append(bytes);
  suffixes_.append(key.substr(shared));
}

void PendingBlock::Clear() {
  entries_.clear();
  records_.clear();
  suffixes_.clear();
}

void PendingBlock::AppendValues(std::vector<Text>& out) const {
  const char* record = records_.data();
  for (const Entry& entry : entries_) {
    out.push_back({.context = {record, entry.key_size},
                   .bytes = {record + entry.key_size, entry.value_size}});
    record += entry.key_size + entry.value_size;
  }
}

void PendingBlock::AppendHeads(std::span<const uint64_t> value_sizes,
                               std::string& out) const {
  for (size_t i = 0; i < entries_.size(); ++i) {
    const Entry& entry = entries_[i];
    AppendVarint(out, entry.shared);
    AppendVarint(out, entry.key_size - entry.shared);
    AppendVarint(
        out, entry.tombstone ? kTombstoneTag : kFirstPutTag + value_sizes[i]);
  }
}

}  // namespace coppice::format
