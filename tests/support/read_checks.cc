#include "tests/support/read_checks.h"
#include <cstddef>
#include <functional>
#include <optional>
#include <string>

namespace coppice::test {

std::optional<std::string> ValueIn(const Records& records,
                                   const std::string& key) {
  const auto found = records.find(key);
  return found == records.end() ? std::nullopt : std::optional(found->second);
}

void CheckPointReads(const Reader& reader, const Records& records,
                     const std::string& key) {
  Require(Must(reader.Get(key)) == ValueIn(records, key), "Get differs");
  Require(Must(reader.Contains(key)) == records.contains(key),
          "Contains differs");
  std::optional<std::string> longest;
  for (size_t size = 0; size <= key.size(); ++size) {
    if (records.contains(key.substr(0, size))) longest = key.substr(0, size);
  }
  const std::optional<Entry> found = Must(reader.LongestPrefixOf(key));
  Require(found
              ? found->key == longest && found->value == records.at(found->key)
              : !longest,
          "LongestPrefixOf differs");
}

void CheckQuery(const Reader& reader, const Records& records,
                const Query& query, Random& random, const Selects& selects) {
  ShadowedCursor cursor(reader, records, query, selects);
  cursor.WalkToEnd();
  Require(Must(reader.Count(query)) == cursor.count(), "Count differs");
  for (int i = 0; i < 12; ++i) cursor.MoveAtRandom(random);
}

Query WithRandomBounds(Query query, Random& random,
                       const std::function<std::string()>& draw_key) {
  if (random.OneIn(4)) query.prefix = draw_key().substr(0, random.Below(3));
  if (random.OneIn(4)) query.from = draw_key();
  if (random.OneIn(4)) query.to = draw_key();
  query.reverse = random.OneIn(2);
  return query;
}

}  // namespace coppice::test
