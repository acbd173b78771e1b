#ifndef COPPICE_ENGINE_MEMTABLE_KEY_PILE_H_
#define COPPICE_ENGINE_MEMTABLE_KEY_PILE_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "engine/memtable/key_node.h"
#include "engine/memtable/radix_sort.h"

namespace coppice::engine {

// A key's byte plus one, or zero for the end of the key, which sorts first.
using Symbol = uint32_t;

inline Symbol SymbolAt(std::string_view key, size_t depth) {
  return depth < key.size() ? format::Byte(key[depth]) + 1 : 0;
}

// Keys that wait, unsorted, at a node of a TernaryTrie. They are kept in the
// order in which they were first written. Not thread-safe.
//
// Reading a key is likely to miss the cache, so a pile remembers how long a
// prefix all its keys share, and carries some bytes of each, as RadixSort()
// does. Most splits then read no key.
class KeyPile {
 public:
  struct Part;

  KeyPile() = default;
  explicit KeyPile(std::vector<SortItem> items) : items_(std::move(items)) {}

  bool empty() const { return items_.empty(); }
  size_t size() const { return items_.size(); }
  std::span<const SortItem> items() const { return items_; }

  // These add keys that were first written after all that are here.
  void Append(const KeyNode* node);
  void Append(KeyPile later);

  // Divides the keys by their symbol at `depth`, before which they must all be
  // equal. The parts are in the order of their symbols.
  std::vector<Part> Split(size_t depth) &&;

 private:
  static constexpr size_t kNoDigits = ~size_t{0};

  // Sets shared_, and loads the digits that the next real split will need.
  void ReadKeys(size_t depth);
  // Sets shared_, and loads the digits that hold the byte at `depth`.
  void LoadDigits(size_t depth);

  std::vector<SortItem> items_;
  size_t shared_ = 0;  // All the keys share at least this many bytes.
  // Where the items' digits start in their keys: a multiple of kDigitBytes.
  size_t digits_depth_ = kNoDigits;
};

struct KeyPile::Part {
  Symbol symbol;
  KeyPile keys;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_KEY_PILE_H_
