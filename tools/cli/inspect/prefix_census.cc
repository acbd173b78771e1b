#include "tools/cli/inspect/prefix_census.h"

#include <algorithm>

#include "engine/read/query_cursor.h"
#include "format/status_macros.h"

namespace coppice::cli {
namespace {

std::string_view GroupOf(std::string_view key, size_t shared) {
  constexpr size_t kMaxNameBytes = 24;
  shared = std::min(shared, key.size());
  const size_t separator = key.substr(shared, kMaxNameBytes).find_first_of("/:|.#");
  if (separator != std::string_view::npos) return key.substr(0, shared + separator + 1);
  size_t size = shared;
  for (int i = 0; i < 2 && size < key.size(); ++i) {
    size += engine::FirstCharacter(key.substr(size), engine::Encoding::kUtf8).size_bytes;
  }
  return key.substr(0, size);
}

}  // namespace

absl::StatusOr<PrefixCensus> CountPrefixes(const engine::Moment& moment, size_t count) {
  PrefixCensus census;
  engine::QueryCursor cursor(moment, {});
  cursor.SeekToLast();
  const std::string last(cursor.valid() ? cursor.key() : "");
  cursor.SeekToFirst();
  const size_t shared = cursor.valid() ? format::CommonPrefixSize(cursor.key(), last) : 0;

  // Each is a prefix of the next. A group ends when a key no longer starts so.
  std::vector<PrefixUsage> open;
  const auto close_group = [&] {
    census.largest.insert(
        std::partition_point(census.largest.begin(), census.largest.end(),
                             [&](auto& each) { return each.raw_bytes >= open.back().raw_bytes; }),
        open.back());
    if (census.largest.size() > count) census.largest.pop_back();
    open.pop_back();
  };
  for (; cursor.valid(); cursor.Next()) {
    const std::string_view key = cursor.key();
    while (!open.empty() && !key.starts_with(open.back().prefix)) close_group();
    const std::string_view group = GroupOf(key, shared);
    auto usage = std::partition_point(open.begin(), open.end(), [&](auto& each) {
      return each.prefix.size() < group.size();
    });
    if (usage == open.end() || usage->prefix != group) {
      usage = open.insert(usage, {.prefix = std::string(group)});
    }
    for (PrefixUsage* total : {&*usage, &census.all}) {
      ++total->keys;
      total->raw_bytes += key.size() + cursor.value().size();
      COPPICE_RETURN_IF_ERROR(cursor.status());
    }
  }
  COPPICE_RETURN_IF_ERROR(cursor.status());
  while (!open.empty()) close_group();
  return census;
}

}  // namespace coppice::cli
