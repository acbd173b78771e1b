#ifndef COPPICE_ENGINE_SEARCH_KEY_FILTER_H_
#define COPPICE_ENGINE_SEARCH_KEY_FILTER_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>
#include <vector>

#include "engine/search/byte_dfa.h"
#include "engine/search/compiled_pattern.h"
#include "format/base/coding.h"
#include "format/base/limits.h"
#include "format/segment/block.h"

namespace coppice::engine {

// Matches sorted keys against a pattern, without reading most of their bytes.
//
// It keeps the DFA's position after each byte of the last key, so a key costs
// only the bytes that it does not share with that one. It costs nothing if it
// shares the prefix that decided the last. With the glob "ca[rt]s":
//
//   cabin   is read as far as "cab", which rules it out
//   cable   shares those three bytes, and so is not read at all
//   cars    is read from its third byte
//
// Not thread-safe. Several filters on one thread may share a Matcher, which
// must outlive them.
class KeyFilter {
 public:
  explicit KeyFilter(Matcher& matcher) : matcher_(matcher) {}

  // Returns a bit for each entry of the block whose key matches.
  uint64_t MatchingEntries(const format::Block& block);
  // The same for each whose key may be the start of a match.
  uint64_t PromisingEntries(const format::Block& block);

  // Removes the items whose keys do not match. `key_of` gives an item's key.
  template <typename Item, typename KeyOf>
  void KeepMatching(std::vector<Item>& items, KeyOf key_of) {
    ByteDfa& dfa = Restart();
    std::string_view last;
    size_t kept = 0;
    for (size_t index = 0; index < items.size(); ++index) {
      const std::string_view key = key_of(index);
      const size_t shared =
          format::CommonPrefixSize(last.substr(0, decided_at_), key);
      if (shared < decided_at_) Read(dfa, shared, key.substr(shared));
      last = key;
      bool matches = verdict_ == LazyDfa::kAlwaysMatch;
      if (verdict_ == LazyDfa::kOverflow) [[unlikely]] {
        matches = matcher_.Matches(key);
        Restart();
        last = {};
      }
      if (matches) items[kept++] = items[index];
    }
    items.resize(kept);
  }

 private:
  static constexpr size_t kUndecided = format::kMaxKeyBytes + 1;

  // Forgets the last key.
  ByteDfa& Restart();

  // Sets the verdict for a key that starts as the last did. `shared` must be
  // below decided_at_.
  void Read(ByteDfa& dfa, size_t shared, std::string_view rest) {
    const size_t size = shared + rest.size();
    if (positions_.size() <= size) [[unlikely]] {
      positions_.resize(2 * size + 1);
    }
    ByteDfa::Position* const positions = positions_.data();
    ByteDfa::Position position = positions[shared];
    size_t at = shared;
    for (; at < size && !position.is_decided(); positions[++at] = position) {
      position = dfa.Step(position, format::Byte(rest[at - shared]));
    }
    decided_at_ = position.is_decided() ? at : kUndecided;
    verdict_ = position.is_decided() ? position.state : dfa.Finish(position);
  }

  // Returns nothing if the DFA's cache fills.
  template <bool WithUndecided>
  std::optional<uint64_t> ReadEntries(const format::Block& block);
  uint64_t MatchWholeKeys(const format::Block& block);

  Matcher& matcher_;
  // The position after each number of the last key's bytes, up to decided_at_.
  std::vector<ByteDfa::Position> positions_ =
      std::vector<ByteDfa::Position>(64);
  size_t decided_at_ = kUndecided;
  LazyDfa::State verdict_ = LazyDfa::kDead;  // It is one of the constants.
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_SEARCH_KEY_FILTER_H_
