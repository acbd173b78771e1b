// Half-open ranges of keys. Keys are always ordered as unsigned bytes.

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

// An exclusive upper bound on keys. nullopt means that there is no bound,
// whereas the empty string is a bound that no key is below.
using Limit = std::optional<std::string_view>;

// Returns whether `key` is less than `limit`.
inline bool Below(std::string_view key, Limit limit) {
  return !limit || key < *limit;
}

inline Limit MinLimit(Limit a, Limit b) { return a && Below(*a, b) ? a : b; }
inline Limit MaxLimit(Limit a, Limit b) { return a && Below(*a, b) ? b : a; }

// The keys in [from, to). The default is all keys. The bytes of both bounds
// must outlive the range.
struct KeyRange {
  std::string_view from = {};
  Limit to = {};

  bool empty() const { return !Below(from, to); }
  bool Contains(std::string_view key) const {
    return key >= from && Below(key, to);
  }
  // These two take the upper bounds to be part of the ranges.
  bool Meets(std::string_view key) const {
    return key >= from && (!to || key <= *to);
  }
  bool Meets(const KeyRange& other) const {
    return Meets(other.from) || other.Meets(from);
  }
  KeyRange Intersect(const KeyRange& other) const {
    return {std::max(from, other.from), MinLimit(to, other.to)};
  }
  bool operator==(const KeyRange&) const = default;
};

// Returns the smallest key greater than `key`.
inline std::string KeyAfter(std::string_view key) {
  return std::string(key) + '\0';
}

// Returns the smallest key greater than all that start with `prefix`: "ac" for
// "ab", and "b" for "a\xFF". Returns nullopt if there is no such key.
inline std::optional<std::string> PrefixLimit(std::string_view prefix) {
  while (!prefix.empty() && Byte(prefix.back()) == 0xFF) {
    prefix.remove_suffix(1);
  }
  if (prefix.empty()) return std::nullopt;
  std::string limit(prefix);
  limit.back() = static_cast<char>(Byte(limit.back()) + 1);
  return limit;
}

// Returns the range that contains `key`, or null. `ranges` must be sorted and
// disjoint.
template <std::derived_from<KeyRange> Range>
const Range* FindRange(std::span<const Range> ranges, std::string_view key) {
  const auto found = std::partition_point(
      ranges.begin(), ranges.end(),
      [key](const KeyRange& range) { return !Below(key, range.to); });
  return found != ranges.end() && found->from <= key ? &*found : nullptr;
}

// Returns the ranges that overlap `bounds`. `ranges` must be sorted and
// disjoint.
template <std::derived_from<KeyRange> Range>
std::span<const Range> RangesIn(std::span<const Range> ranges,
                                const KeyRange& bounds) {
  if (bounds.empty()) return {};
  const auto begin = std::partition_point(
      ranges.begin(), ranges.end(), [&bounds](const KeyRange& range) {
        return !Below(bounds.from, range.to);
      });
  return {begin, std::partition_point(begin, ranges.end(),
                                      [&bounds](const KeyRange& range) {
                                        return Below(range.from, bounds.to);
                                      })};
}

// Sorts `ranges`, and joins those that overlap or touch.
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

// Appends `from` as a string, then the length of `to` plus one and its bytes. A
// length of zero means that there is no upper bound.
void AppendRange(auto& out, const KeyRange& range) {
  AppendString(out, range.from);
  AppendVarint(out, range.to ? range.to->size() + 1 : 0);
  if (range.to) out.append(*range.to);
}

// Reads what AppendRange() wrote. The caller must check in.ok().
inline KeyRange ReadRange(ByteReader& in) {
  KeyRange range{.from = in.String()};
  if (const uint64_t size = in.Varint(); size != 0) {
    range.to = in.Bytes(size - 1);
  }
  return range;
}

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_KEY_RANGE_H_
