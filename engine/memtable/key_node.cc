#include "engine/memtable/key_node.h"

#include <algorithm>
#include <new>

namespace coppice::engine {
namespace {

// Writes a version and its value at `memory`.
const KeyVersion* PlaceVersion(char* memory, const KeyVersion* older,
                               uint8_t jump_order, uint64_t sequence,
                               format::MaybeValue value) {
  const std::string_view bytes = value.value_or(std::string_view());
  std::copy(bytes.begin(), bytes.end(), memory + sizeof(KeyVersion));
  return new (memory)
      KeyVersion{.older = older,
                 .sequence = sequence,
                 .value_size = static_cast<uint32_t>(bytes.size()),
                 .tombstone = !value,
                 .jump_order = jump_order};
}

size_t VersionBytes(format::MaybeValue value) {
  return sizeof(KeyVersion) + (value ? value->size() : 0);
}

}  // namespace

const KeyVersion* KeyVersion::Add(Arena& arena, const KeyVersion& older,
                                  uint64_t sequence, format::MaybeValue value) {
  const KeyVersion* const middle = older.jump();
  if (middle == nullptr || middle->jump_order != older.jump_order) {
    return PlaceVersion(arena.Allocate(VersionBytes(value)), &older, 1,
                        sequence, value);
  }
  constexpr size_t kJumpBytes = sizeof(void*);
  char* const memory = arena.Allocate(kJumpBytes + VersionBytes(value));
  new (memory) const KeyVersion*(middle->jump());
  return PlaceVersion(memory + kJumpBytes, &older, older.jump_order + 1,
                      sequence, value);
}

KeyNode* KeyNode::Add(Arena& arena, std::string_view key, uint64_t sequence,
                      format::MaybeValue value) {
  const size_t node_bytes = sizeof(KeyNode) + Arena::Padded(key.size());
  char* const memory = arena.Allocate(node_bytes + VersionBytes(value));
  std::copy(key.begin(), key.end(), memory + sizeof(KeyNode));
  return new (memory) KeyNode{
      .next_in_bucket = nullptr,
      .newest = PlaceVersion(memory + node_bytes, nullptr, 0, sequence, value),
      .hash_tag = 0,
      .key_size = static_cast<uint32_t>(key.size())};
}

}  // namespace coppice::engine
