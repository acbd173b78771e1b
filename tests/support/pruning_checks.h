// Checks the parts of a search that rule keys and blocks out, each by itself.

#ifndef COPPICE_TESTS_SUPPORT_PRUNING_CHECKS_H_
#define COPPICE_TESTS_SUPPORT_PRUNING_CHECKS_H_

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <iterator>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include "absl/strings/escaping.h"
#include "engine/search/key_filter.h"
#include "engine/search/trie_walk.h"
#include "tests/support/random.h"
#include "tests/support/segments.h"
#include "tests/support/stores.h"

namespace coppice::test {

// Checks that no way of skipping sorted keys loses a match of the pattern. The
// keys are cut into blocks at random, of a few each, so that the trie is deep.
// Returns how many blocks the trie ruled out.
inline size_t CheckPruning(const Pattern& pattern,
                           const std::set<std::string>& key_set,
                           Random& random) {
  const Keys keys(key_set.begin(), key_set.end());
  engine::Matcher matcher(engine::Access::Compiled(pattern));
  Keys matches;
  std::ranges::copy_if(keys, std::back_inserter(matches),
                       [&](auto& key) { return matcher.Matches(key); });

  Keys kept = keys;
  engine::KeyFilter(matcher).KeepMatching(
      kept, [&](size_t index) { return std::string_view(keys[index]); });
  Require(kept == matches, "the key filter differs");

  format::TrieBuilder builder;
  std::deque<uint64_t> hashes;
  for (size_t i = 0; i < keys.size(); ++i) {
    hashes.push_back(format::Hash(keys[i]));
    if (i > 0 && random.OneIn(2)) continue;
    const size_t shortest =
        i == 0 ? 0 : format::CommonPrefixSize(keys[i - 1], keys[i]) + 1;
    builder.AddBlock(
        i > 0 && random.OneIn(8) ? keys[i] : keys[i].substr(0, shortest),
        {0, 0});
  }
  std::string trie_bytes;
  builder.Finish({0, 0}, trie_bytes);
  const format::Trie trie = format::Trie::Parse(trie_bytes).value();
  std::string filter_bytes;
  format::BloomFilter::Build(hashes, 10, 0, filter_bytes);
  const format::BloomFilter filter =
      format::BloomFilter::Parse(filter_bytes).value();

  size_t ruled_out = 0;
  format::BlockSet blocks;
  for (uint32_t begin = 0; begin < trie.block_count(); begin = blocks.end()) {
    blocks.Reset(begin, begin + 1 + random.Below(trie.block_count() - begin));
    Require(
        engine::TrieWalk().MarkBlocks(trie, random.OneIn(3) ? nullptr : &filter,
                                      matcher.dfa(), blocks),
        "a sound trie is refused");
    for (const std::string& key : matches) {
      const uint32_t block = trie.FindBlock(key).value();
      Require(!blocks.InWindow(block) || blocks.Contains(block),
              "the walk loses " + absl::CHexEscape(key));
    }
    for (uint32_t block = begin; block < blocks.end(); ++block)
      ruled_out += blocks.Contains(block) ? 0 : 1;
  }

  for (int i = 0; i < 20; ++i) {
    const size_t first = random.Below(keys.size());
    const size_t end = first + 1 + random.Below(3);
    const format::KeyRange range = {keys[first], end < keys.size()
                                                     ? format::Limit(keys[end])
                                                     : std::nullopt};
    const auto match = std::ranges::lower_bound(matches, keys[first]);
    Require(match == matches.end() || !range.Contains(*match) ||
                matcher.dfa().MayMatchIn(range),
            "a range with a match is ruled out");
  }
  return ruled_out;
}

// Checks that a substring index of `subject` alone passes it, if it matches.
// Returns whether the index has ruled it out.
inline bool CheckTrigrams(const Pattern& pattern, const std::string& subject) {
  engine::Matcher matcher(engine::Access::Compiled(pattern));
  if (matcher.trigram_query().rules_out_nothing()) return false;
  // The other field makes the block large enough to be given many rows.
  const bool as_key = matcher.trigram_query().is_of_plain_spellings();
  const format::Field field = as_key ? format::kKeyField : format::kValueField;
  const std::string padding(as_key ? 1000 : 400, 'k');
  format::SegmentBuilder builder(
      {.id = kSegmentId, .indexed_fields = BitOf(field), .ranking = true}, {});
  builder.Add(as_key ? subject : padding, as_key ? padding : subject);
  builder.Finish();
  const format::InMemorySegment source(builder.output());
  format::BlockSet blocks;
  blocks.Reset(0, 1);
  Must(matcher.trigram_query().MarkBlocks(
      source, Must(SummaryOf(builder.output()).ReadSubstringIndex(source, 1)),
      field, blocks));
  Require(blocks.Contains(0) || !matcher.Matches(subject),
          "the index loses " + absl::CHexEscape(subject));
  return !blocks.Contains(0);
}

}  // namespace coppice::test

#endif  // COPPICE_TESTS_SUPPORT_PRUNING_CHECKS_H_
