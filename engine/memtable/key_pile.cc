#include "engine/memtable/key_pile.h"

#include <algorithm>
#include <array>

#include "format/base/check.h"
#include "format/base/coding.h"

namespace coppice::engine {
namespace {

constexpr size_t kSymbolCount = 257;

size_t DigitsDepthFor(size_t depth) { return depth - depth % kDigitBytes; }

// Returns the symbol that is `offset` bytes into the item's digits.
Symbol SymbolIn(const SortItem& item, size_t offset) {
  const auto byte = static_cast<uint8_t>(item.digits >> (56 - 8 * offset));
  return offset < item.digits % 256 ? byte + 1 : 0;
}

}  // namespace

void KeyPile::Append(const KeyNode* node) {
  items_.push_back({.node = node});
  shared_ = 0;
  digits_depth_ = kNoDigits;
}

void KeyPile::Append(KeyPile later) {
  if (empty()) {
    *this = std::move(later);
    return;
  }
  items_.insert(items_.end(), later.items_.begin(), later.items_.end());
  shared_ = 0;
  if (digits_depth_ != later.digits_depth_) digits_depth_ = kNoDigits;
}

std::vector<KeyPile::Part> KeyPile::Split(size_t depth) && {
  std::vector<Part> parts;
  if (empty()) return parts;
  if (depth >= shared_ && digits_depth_ != DigitsDepthFor(depth)) {
    ReadKeys(depth);
  }
  if (depth < shared_) {
    const Symbol symbol = SymbolAt(items_.front().node->key(), depth);
    parts.push_back({symbol, std::move(*this)});
    return parts;
  }
  const size_t offset = depth - digits_depth_;
  COPPICE_DCHECK(offset < kDigitBytes);
  std::array<size_t, kSymbolCount> counts = {};
  for (const SortItem& item : items_) ++counts[SymbolIn(item, offset)];
  std::array<SortItem*, kSymbolCount> next = {};
  for (Symbol symbol = 0; symbol < kSymbolCount; ++symbol) {
    if (counts[symbol] == 0) continue;
    if (counts[symbol] == size()) {
      parts.push_back({symbol, std::move(*this)});
      return parts;
    }
    KeyPile part;
    part.items_.resize(counts[symbol]);
    part.digits_depth_ = digits_depth_;
    next[symbol] = part.items_.data();
    parts.push_back({symbol, std::move(part)});
  }
  for (const SortItem& item : items_) *next[SymbolIn(item, offset)]++ = item;
  return parts;
}

void KeyPile::ReadKeys(size_t depth) {
  // A few keys suggest where the shared prefix ends, which mostly saves reading
  // all of them a second time.
  constexpr size_t kProbes = 16;
  const std::string_view first = items_.front().node->key();
  size_t guess = format::CommonPrefixSize(first, items_.back().node->key());
  for (size_t i = 0; i < size(); i += size() / kProbes + 1) {
    guess =
        std::min(guess, format::CommonPrefixSize(first, items_[i].node->key()));
  }
  LoadDigits(guess);
  COPPICE_DCHECK(shared_ >= depth);
  if (digits_depth_ != DigitsDepthFor(shared_)) LoadDigits(shared_);
}

void KeyPile::LoadDigits(size_t depth) {
  constexpr size_t kKeysAhead = 16;
  const size_t digits_depth = DigitsDepthFor(depth);
  std::string_view shared = items_.front().node->key();
  for (size_t i = 0; i < items_.size(); ++i) {
    if (i + kKeysAhead < items_.size()) items_[i + kKeysAhead].node->Prefetch();
    const std::string_view key = items_[i].node->key();
    if (!key.starts_with(shared)) {
      shared = shared.substr(0, format::CommonPrefixSize(shared, key));
    }
    items_[i].digits = DigitsAt(key, digits_depth);
  }
  shared_ = shared.size();
  digits_depth_ = digits_depth;
}

}  // namespace coppice::engine
