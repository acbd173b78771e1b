#ifndef COPPICE_FORMAT_BASE_KEYSPACE_NAME_H_
#define COPPICE_FORMAT_BASE_KEYSPACE_NAME_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>
#include <utility>

#include "format/base/coding.h"

namespace coppice::format {

// A keyspace is known by its id, which is never used again once it is dropped.
using KeyspaceId = uint32_t;
inline constexpr KeyspaceId kDefaultKeyspace = 0;

// These count the named keyspaces, and so not the default one.
inline constexpr size_t kMaxKeyspaces = 1024;
inline constexpr size_t kMaxKeyspaceNameBytes = 255;
// There is always room to count one further.
inline constexpr KeyspaceId kMaxKeyspaceId = ~KeyspaceId{0} - 1;

// Returns whether a named keyspace may have this name.
constexpr bool IsKeyspaceName(std::string_view name) {
  return !name.empty() && name.size() <= kMaxKeyspaceNameBytes;
}

// A keyspace's id and name. Logs and segments carry both, so that repair can
// tell whose they are without the manifest. Only the default keyspace has the
// empty name.
struct KeyspaceName {
  bool is_default() const { return id == kDefaultKeyspace; }
  auto operator<=>(const KeyspaceName&) const = default;

  KeyspaceId id = kDefaultKeyspace;
  std::string name = {};
};

void AppendKeyspace(auto& out, KeyspaceId id, std::string_view name) {
  AppendVarint(out, id);
  AppendString(out, name);
}

// Reads what AppendKeyspace() wrote. The caller must check in.ok().
inline std::pair<KeyspaceId, std::string_view> ReadKeyspace(ByteReader& in) {
  const uint64_t id = in.Varint();
  const std::string_view name = in.String();
  if (id > kMaxKeyspaceId || name.size() > kMaxKeyspaceNameBytes ||
      name.empty() != (id == kDefaultKeyspace)) {
    in.Fail();
  }
  return {static_cast<KeyspaceId>(id), name};
}

inline KeyspaceName ReadKeyspaceName(ByteReader& in) {
  const auto [id, name] = ReadKeyspace(in);
  return {id, std::string(name)};
}

}  // namespace coppice::format

#endif  // COPPICE_FORMAT_BASE_KEYSPACE_NAME_H_
