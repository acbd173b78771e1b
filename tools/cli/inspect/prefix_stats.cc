#include "tools/cli/inspect/prefix_stats.h"

#include <algorithm>
#include <array>

#include "engine/read/db_iterator.h"
#include "engine/search/characters.h"
#include "format/base/status.h"

namespace coppice::cli {
namespace {

constexpr size_t kLevels = 2;
constexpr size_t kMaxLevelBytes = 24;

struct Totals {
  uint64_t keys = 0;
  uint64_t raw_bytes = 0;
};

// The size of the next prefix of `key` to count, after one of `size` bytes.
size_t NextPrefixSize(std::string_view key, size_t size) {
  const size_t separator =
      key.substr(size, kMaxLevelBytes).find_first_of("/:|.#");
  if (separator != std::string_view::npos) return size + separator + 1;
  return size +
         engine::FirstCharacter(key.substr(size), engine::Encoding::kUtf8)
             .size_bytes;
}

}  // namespace

absl::StatusOr<PrefixStats> CountPrefixes(const engine::PinnedView& pinned,
                                          size_t count) {
  PrefixStats stats;
  engine::DbIterator cursor(pinned, {});
  cursor.SeekToLast();
  const std::string last(cursor.valid() ? cursor.key() : "");
  cursor.SeekToFirst();
  const size_t shared =
      cursor.valid() ? format::CommonPrefixSize(cursor.key(), last) : 0;

  // The prefixes of the current key that are being counted, shortest first.
  // Each is closed at the first key that does not start with it.
  std::vector<PrefixUsage> open;
  // A group can open after its first keys have passed: "a.m." counts under
  // "a.", and only "abbey" opens "a". So before[n] holds the totals before the
  // first key that starts with the same `shared` + n bytes as the current one.
  std::array<Totals, kLevels * kMaxLevelBytes + 1> before;
  std::string previous;
  const auto close_group = [&] {
    stats.largest.insert(
        std::partition_point(stats.largest.begin(), stats.largest.end(),
                             [&](auto& each) {
                               return each.raw_bytes >= open.back().raw_bytes;
                             }),
        open.back());
    if (stats.largest.size() > count) stats.largest.pop_back();
    open.pop_back();
  };
  for (; cursor.valid(); cursor.Next()) {
    const std::string_view key = cursor.key();
    while (!open.empty() && !key.starts_with(open.back().prefix)) close_group();
    const std::string_view start = key.substr(shared, before.size() - 1);
    std::fill(before.begin() + format::CommonPrefixSize(previous, start) + 1,
              before.end(), Totals{stats.all.keys, stats.all.raw_bytes});
    previous = start;
    for (size_t size = open.empty() ? shared : open.back().prefix.size();
         open.size() < kLevels && size < key.size();) {
      size = NextPrefixSize(key, size);
      const Totals& earlier = before[size - shared];
      open.push_back({.prefix = std::string(key.substr(0, size)),
                      .keys = stats.all.keys - earlier.keys,
                      .raw_bytes = stats.all.raw_bytes - earlier.raw_bytes});
    }
    const size_t bytes = key.size() + cursor.value().size();
    COPPICE_RETURN_IF_ERROR(cursor.status());
    const auto add_to = [bytes](PrefixUsage& usage) {
      ++usage.keys;
      usage.raw_bytes += bytes;
    };
    add_to(stats.all);
    std::for_each(open.begin(), open.end(), add_to);
  }
  COPPICE_RETURN_IF_ERROR(cursor.status());
  while (!open.empty()) close_group();
  return stats;
}

}  // namespace coppice::cli
