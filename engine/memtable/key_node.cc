#include "engine/memtable/key_node.h"

#include <algorithm>
#include <new>

#include "format/base/coding.h"
#include "format/base/deadline.h"
#include "format/operation.h"

namespace coppice::engine {
namespace {

// Writes a version, its value and its deadline at `memory`.
const KeyVersion* PlaceVersion(char* memory, const KeyVersion* older,
                               uint8_t jump_order, uint64_t sequence,
                               const format::Operation& change) {
  char* const end = std::copy(change.value.begin(), change.value.end(),
                              memory + sizeof(KeyVersion));
  const bool expires = change.deadline != format::kNever;
  if (expires) format::EncodeFixed(end, change.deadline);
  return new (memory)
      KeyVersion{.older = older,
                 .sequence = sequence,
                 .value_size = static_cast<uint32_t>(change.value.size()),
                 .tombstone = change.kind == format::OperationKind::kDelete,
                 .expires = expires,
                 .jump_order = jump_order};
}

size_t VersionBytes(const format::Operation& change) {
  return sizeof(KeyVersion) + change.value.size() +
         (change.deadline != format::kNever ? sizeof(change.deadline) : 0);
}

}  // namespace

const KeyVersion* KeyVersion::Add(Arena& arena, const KeyVersion& older,
                                  uint64_t sequence,
                                  const format::Operation& change) {
  const KeyVersion* const middle = older.jump();
  if (middle == nullptr || middle->jump_order != older.jump_order) {
    return PlaceVersion(arena.Allocate(VersionBytes(change)), &older, 1,
                        sequence, change);
  }
  constexpr size_t kJumpBytes = sizeof(void*);
  char* const memory = arena.Allocate(kJumpBytes + VersionBytes(change));
  new (memory) const KeyVersion*(middle->jump());
  return PlaceVersion(memory + kJumpBytes, &older, older.jump_order + 1,
                      sequence, change);
}

KeyNode* KeyNode::Add(Arena& arena, uint64_t sequence,
                      const format::Operation& change) {
  const std::string_view key = change.key;
  const size_t node_bytes = sizeof(KeyNode) + Arena::Padded(key.size());
  char* const memory = arena.Allocate(node_bytes + VersionBytes(change));
  std::copy(key.begin(), key.end(), memory + sizeof(KeyNode));
  return new (memory) KeyNode{
      .next_in_bucket = nullptr,
      .newest = PlaceVersion(memory + node_bytes, nullptr, 0, sequence, change),
      .hash_tag = 0,
      .key_size = static_cast<uint32_t>(key.size())};
}

}  // namespace coppice::engine
