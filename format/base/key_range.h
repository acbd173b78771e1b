// Half-open ranges of keys.

#ifndef COPPICE_FORMAT_BASE_KEY_RANGE_H_
#define COPPICE_FORMAT_BASE_KEY_RANGE_H_

#include <algorithm>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "format/base/coding.h"

namespace coppice::format {

// An exclusive upper bound. Empty means beyond every key.
using Limit = std::optional<std::string_view>;

inline bool Below(std::string_view key, Limit limit) {
  return !limit || key < *limit;
}

inline Limit MinLimit(Limit a, Limit b) { return a && Below(*a, b) ? a : b; }
inline Limit MaxLimit(Limit a, Limit b) { return a && Below(*a, b) ? b : a; }

// The keys in [from, to). Does not own its bounds.
struct KeyRange {
  std::string_view from = {};
  Limit to = {};

  bool empty() const { return !Below(from, to); }
  bool Contains(std::string_view key) const {
    return key >= from && Below(key, to);
  }
  KeyRange Intersect(const KeyRange& other) const {
    return {std::max(from, other.from), MinLimit(to, other.to)};
  }
  bool operator==(const KeyRange&) const = default;
};

// The smallest key greater than `key`.
inline std::string KeyAfter(std::string_view key) {
  return std::string(key) + '\0';
}

// The smallest key greater than all that start with `prefix`, if there is one.
inline std::optional<std::string> PrefixLimit(std::string_view prefix) {
  while (!prefix.empty() && Byte(prefix.back()) == 0xFF) {
    prefix.remove_suffix(1);
  }
  if (prefix.empty()) return std::nullopt;
  std::string limit(prefix);
  limit.back() = static_cast<char>(Byte(limit.back()) + 1);
  return limit;
}

// Of sorted, disjoint ranges, the one that holds `key`, or null.
template <std::derived_from<KeyRange> Range>
const Range* FindRange(std::span<const Range> ranges, std::string_view key) {
  const auto found = std::partition_point(
      ranges.begin(), ranges.end(),
      [key](const KeyRange& range) { return !Below(key, range.to); });
  return found != ranges.end() && found->from <= key ? &*found : nullptr;
}

// Sorts ranges, and joins those that overlap or touch.
inline void Coalesce(std::vector<KeyRange>& ranges) {
  std::sort(ranges.begin(), ranges.end(),
            [](const auto& a, const auto& b) { return a.from < b.from; });
  size_t kept = 0;
  for (const KeyRange& range : ranges) {
    KeyRange* const last = kept == 0 ? nullptr : &ranges[kept - 1];
    if (last != nullptr && (!last->to || range.from <= *last->to)) {
      last->to = MaxLimit(last->to, range.to);
    } else {
      ranges[kept++] = range;
    }
  }
  ranges.resize(kept);
}

inline void AppendRange(std::string& out, const KeyRange& range) {
  AppendString(out, range.from);
  AppendVarint(out, range.to ? range.to->size() + 1 : 0);
  if (range.to) out.append(*range.to);
}

inline KeyRange ReadRange(ByteReader& in) {
  KeyRange range{.from = in.String()};
  if (const uint64_t size = in.Varint(); size != 0) {
    range.to = in.Bytes(size - 1);
  }
  return range;
}

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_KEY_RANGE_H_
