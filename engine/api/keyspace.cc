#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/bulk_loader.h"
#include "coppice/expiry.h"
#include "coppice/keyspace.h"
#include "coppice/options.h"
#include "engine/api/access.h"
#include "engine/base/interruption.h"
#include "engine/store/key_writer.h"
#include "engine/store/keyspace_handle.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"

namespace coppice {
namespace {

using engine::Access;
using engine::KeyspaceHandle;
using engine::KeyWriter;

absl::StatusOr<KeyWriter> WriterOf(const Keyspace& keyspace,
                                   WriteOptions options) {
  COPPICE_ASSIGN_OR_RETURN(const auto* handle,
                           Access::SourceOf<KeyspaceHandle>(keyspace));
  return KeyWriter(*handle->store(), handle->name(), options);
}

}  // namespace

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

absl::Status Keyspace::Put(std::string_view key, std::string_view value,
                           WriteOptions options) const {
  COPPICE_ASSIGN_OR_RETURN(const KeyWriter writer, WriterOf(*this, options));
  return writer.Put(key, value, {});
}

absl::Status Keyspace::PutExpiring(std::string_view key, std::string_view value,
                                   Expiry expiry, WriteOptions options) const {
  COPPICE_ASSIGN_OR_RETURN(const KeyWriter writer, WriterOf(*this, options));
  return writer.Put(key, value, expiry);
}

absl::Status Keyspace::Delete(std::string_view key,
                              WriteOptions options) const {
  COPPICE_ASSIGN_OR_RETURN(const KeyWriter writer, WriterOf(*this, options));
  return writer.Delete(key);
}

absl::StatusOr<bool> Keyspace::CompareAndSwap(
    std::string_view key, std::optional<std::string_view> expected,
    std::optional<std::string_view> desired, WriteOptions options) const {
  COPPICE_ASSIGN_OR_RETURN(const KeyWriter writer, WriterOf(*this, options));
  return writer.CompareAndSwap(key, expected, desired);
}

absl::StatusOr<int64_t> Keyspace::Increment(std::string_view key, int64_t delta,
                                            WriteOptions options,
                                            Expiry if_new) const {
  COPPICE_ASSIGN_OR_RETURN(const KeyWriter writer, WriterOf(*this, options));
  return writer.Increment(key, delta, if_new);
}

absl::Status Keyspace::Append(std::string_view key, std::string_view suffix,
                              WriteOptions options, Expiry if_new) const {
  COPPICE_ASSIGN_OR_RETURN(const KeyWriter writer, WriterOf(*this, options));
  return writer.Append(key, suffix, if_new);
}

absl::StatusOr<bool> Keyspace::SetExpiry(std::string_view key, Expiry expiry,
                                         WriteOptions options) const {
  COPPICE_ASSIGN_OR_RETURN(const KeyWriter writer, WriterOf(*this, options));
  return writer.SetExpiry(key, expiry);
}

absl::StatusOr<BulkLoader> Keyspace::NewBulkLoader() const {
  COPPICE_ASSIGN_OR_RETURN(const auto* handle,
                           Access::SourceOf<KeyspaceHandle>(*this));
  return Access::NewLoader(handle->store(), handle->name());
}

absl::Status Keyspace::SetSubstringIndex(SubstringIndex index) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* handle,
                           Access::SourceOf<KeyspaceHandle>(*this));
  return engine::RunLongCall(handle->store().get(), [&] {
    return handle->store()->KeepOpenFor([&](engine::Primary& primary) {
      return primary.SetSubstringIndex(handle->name(), index);
    });
  });
}

}  // namespace coppice
