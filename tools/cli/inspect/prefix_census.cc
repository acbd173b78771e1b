#include "tools/cli/inspect/prefix_census.h"

#include <algorithm>

#include "engine/read/query_cursor.h"
#include "engine/search/characters.h"
#include "format/status_macros.h"

namespace coppice::cli {
namespace {

// The size of the next prefix of `key` to count, after one of `size` bytes.
size_t NextPrefixSize(std::string_view key, size_t size) {
  constexpr size_t kMaxNameBytes = 24;
  const size_t separator =
      key.substr(size, kMaxNameBytes).find_first_of("/:|.#");
  if (separator != std::string_view::npos) return size + separator + 1;
  return size +
         engine::FirstCharacter(key.substr(size), engine::Encoding::kUtf8)
             .size_bytes;
}

}  // namespace

absl::StatusOr<PrefixCensus> CountPrefixes(const engine::Moment& moment,
                                           size_t count) {
  PrefixCensus census;
  engine::QueryCursor cursor(moment, {});
  cursor.SeekToLast();
  const std::string last(cursor.valid() ? cursor.key() : "");
  cursor.SeekToFirst();
  const size_t shared =
      cursor.valid() ? format::CommonPrefixSize(cursor.key(), last) : 0;

  // Each is a prefix of the next. A group ends when a key no longer starts so.
  constexpr size_t kLevels = 2;
  std::vector<PrefixUsage> open;
  const auto close_group = [&] {
    census.largest.insert(
        std::partition_point(census.largest.begin(), census.largest.end(),
                             [&](auto& each) {
                               return each.raw_bytes >= open.back().raw_bytes;
                             }),
        open.back());
    if (census.largest.size() > count) census.largest.pop_back();
    open.pop_back();
  };
  for (; cursor.valid(); cursor.Next()) {
    const std::string_view key = cursor.key();
    while (!open.empty() && !key.starts_with(open.back().prefix)) close_group();
    for (size_t size = open.empty() ? shared : open.back().prefix.size();
         open.size() < kLevels && size < key.size();) {
      size = NextPrefixSize(key, size);
      open.push_back({.prefix = std::string(key.substr(0, size))});
    }
    const size_t bytes = key.size() + cursor.value().size();
    COPPICE_RETURN_IF_ERROR(cursor.status());
    const auto add_to = [bytes](PrefixUsage& usage) {
      ++usage.keys;
      usage.raw_bytes += bytes;
    };
    add_to(census.all);
    std::for_each(open.begin(), open.end(), add_to);
  }
  COPPICE_RETURN_IF_ERROR(cursor.status());
  while (!open.empty()) close_group();
  return census;
}

}  // namespace coppice::cli
