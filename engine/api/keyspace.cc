#include <cstdint>
#include <string_view>

#include "absl/status/statusor.h"
#include "coppice/keyspace.h"
#include "engine/api/access.h"
#include "engine/store/keyspace_handle.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"

namespace coppice {

using engine::Access;
using engine::KeyspaceHandle;

absl::StatusOr<format::KeyspaceName> Access::NameOf(const Keyspace& keyspace,
                                                    uint64_t store_instance) {
  COPPICE_ASSIGN_OR_RETURN(const auto* handle,
                           SourceOf<KeyspaceHandle>(keyspace));
  if (handle->store()->instance() != store_instance)
    return ForeignKeyspaceError();
  return handle->name();
}

std::string_view Keyspace::name() const {
  const auto handle = Access::SourceOf<KeyspaceHandle>(*this);
  return handle.ok() ? (*handle)->name().name : std::string_view();
}

}  // namespace coppice
