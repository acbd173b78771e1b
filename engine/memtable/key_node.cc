#include "engine/memtable/key_node.h"

#include <new>

#include "format/base/append_buffer.h"
#include "format/base/coding.h"
#include "format/base/deadline.h"
#include "format/operation.h"

namespace coppice::engine {
namespace {

// Writes what stands in place of the value of `version`, and returns the end.
char* PlaceIndirect(const KeyVersion& version, const NewVersion& added,
                    char* memory) {
  auto* const value = new (memory) IndirectValue(*added.indirect);
  if (added.change.form == format::ValueForm::kSuffix) {
    const KeyVersion* const older = version.older;
    const bool continues =
        older != nullptr && older->is_suffix() &&
        older->value_size + value->bytes.size() == version.value_size;
    value->first_suffix =
        continues ? older->indirect()->first_suffix : &version;
  }
  return memory + sizeof(IndirectValue);
}

// Writes a version, its value and its deadline at `memory`.
inline const KeyVersion* PlaceVersion(char* memory, const KeyVersion* older,
                                      uint8_t jump_order,
                                      const NewVersion& added) {
  const format::Operation& change = added.change;
  const auto* const version = new (memory)
      KeyVersion{.older = older,
                 .sequence = added.sequence,
                 .value_size = static_cast<uint32_t>(change.value_size()),
                 .tombstone = change.kind == format::OperationKind::kDelete,
                 .expires = change.deadline != format::kNever,
                 .is_indirect = added.indirect != nullptr,
                 .jump_order = jump_order};
  memory += sizeof(KeyVersion);
  char* const end = added.indirect != nullptr
                        ? PlaceIndirect(*version, added, memory)
                        : format::CopyBytes(memory, change.value);
  if (change.deadline != format::kNever)
    format::EncodeFixed(end, change.deadline);
  return version;
}

size_t VersionBytes(const NewVersion& added) {
  const format::Operation& change = added.change;
  return sizeof(KeyVersion) +
         (added.indirect != nullptr ? sizeof(IndirectValue)
                                    : change.value.size()) +
         (change.deadline != format::kNever ? sizeof(change.deadline) : 0);
}

}  // namespace

const KeyVersion* KeyVersion::Add(Arena& arena, const KeyVersion& older,
                                  const NewVersion& version) {
  const KeyVersion* const middle = older.jump();
  if (middle == nullptr || middle->jump_order != older.jump_order)
    return PlaceVersion(arena.Allocate(VersionBytes(version)), &older, 1,
                        version);
  constexpr size_t kJumpBytes = sizeof(void*);
  char* const memory = arena.Allocate(kJumpBytes + VersionBytes(version));
  new (memory) const KeyVersion*(middle->jump());
  return PlaceVersion(memory + kJumpBytes, &older, older.jump_order + 1,
                      version);
}

KeyNode* KeyNode::Add(Arena& arena, const NewVersion& version) {
  const std::string_view key = version.change.key;
  const size_t node_bytes = sizeof(KeyNode) + Arena::Padded(key.size());
  char* const memory = arena.Allocate(node_bytes + VersionBytes(version));
  format::CopyBytes(memory + sizeof(KeyNode), key);
  return new (memory)
      KeyNode{.next_in_bucket = nullptr,
              .newest = PlaceVersion(memory + node_bytes, nullptr, 0, version),
              .hash_tag = 0,
              .key_size = static_cast<uint32_t>(key.size())};
}

}  // namespace coppice::engine
