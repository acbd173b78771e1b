#ifndef COPPICE_ENGINE_MEMTABLE_KEY_LIST_H_
#define COPPICE_ENGINE_MEMTABLE_KEY_LIST_H_

#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "engine/memtable/arena.h"
#include "engine/memtable/key_node.h"
#include "engine/memtable/radix_sort.h"

namespace coppice::engine {

// A list of a memtable's nodes that only grows, in the order of the writes. One
// thread may append while others read. It is stored as short arrays, so that a
// reader can prefetch the nodes ahead.
class KeyList {
 private:
  struct Chunk;

 public:
  // How much of the list a reader has seen. The default is none of it.
  struct Position {
    const Chunk* chunk = nullptr;
    size_t count = 0;
  };

  // `sequence` is that of the write which the node has just had.
  void Append(const KeyNode* node, uint64_t sequence, Arena& arena) {
    const size_t count = size_.load(std::memory_order_relaxed);
    Chunk* last = last_.load(std::memory_order_relaxed);
    if (count % kChunkKeys == 0) {
      auto* const chunk = new (arena.Allocate(sizeof(Chunk))) Chunk;
      chunk->previous = last;
      chunk->first_index = count;
      chunk->first_sequence = sequence;
      (count == 0 ? first_ : last->next) = chunk;
      last = chunk;
      last_.store(last, std::memory_order_release);
    }
    last->nodes[count % kChunkKeys] = node;
    size_.store(count + 1, std::memory_order_release);
  }

  size_t size() const { return size_.load(std::memory_order_acquire); }

  // Returns the node at `position`, which must be below size(), and moves past
  // it.
  const KeyNode* Next(Position& position) const {
    const size_t index = position.count++ % kChunkKeys;
    if (index == 0) {
      position.chunk =
          position.chunk == nullptr ? first_ : position.chunk->next;
    }
    return position.chunk->nodes[index];
  }

  // Appends the keys of the nodes that were added to the list after `sequence`,
  // and perhaps of some others that were written since. It looks at little
  // else.
  void AppendKeysAfter(uint64_t sequence,
                       std::vector<std::string_view>& out) const {
    size_t end = size();
    for (const Chunk* chunk = last_.load(std::memory_order_acquire);
         chunk != nullptr; chunk = chunk->previous) {
      for (; end > chunk->first_index; --end) {
        const KeyNode& node = *chunk->nodes[end - 1 - chunk->first_index];
        if (node.last_sequence() <= sequence) return;
        out.push_back(node.key());
      }
      if (chunk->first_sequence <= sequence) return;
    }
  }

 private:
  static constexpr size_t kChunkKeys = 32;

  struct Chunk {
    Chunk* next;
    const Chunk* previous;
    size_t first_index;
    uint64_t first_sequence;
    std::array<const KeyNode*, kChunkKeys> nodes;
  };

  Chunk* first_ = nullptr;
  std::atomic<Chunk*> last_ = nullptr;
  std::atomic<size_t> size_ = 0;
};

// Returns the list's keys from `position` on, and moves that past them.
inline std::vector<SortItem> ItemsSince(const KeyList& list,
                                        KeyList::Position& position) {
  std::vector<SortItem> items(list.size() - position.count);
  for (SortItem& item : items) item.node = list.Next(position);
  return items;
}

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_MEMTABLE_KEY_LIST_H_
