#include "coppice/writer.h"

#include <cstdint>
#include <optional>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/api/access.h"
#include "engine/api/query.h"
#include "engine/base/value_updates.h"
#include "engine/store/keyspace_handle.h"
#include "engine/store/primary.h"
#include "engine/store/purge.h"
#include "format/base/status.h"
#include "format/operation.h"

namespace coppice {
namespace {

using engine::CurrentValue;
using Decision = engine::KeyspaceHandle::Decision;

absl::StatusOr<const engine::KeyspaceHandle*> HandleOf(const Writer& writer) {
  return engine::Access::SourceOf<engine::KeyspaceHandle>(writer);
}

}  // namespace

absl::Status Writer::Put(std::string_view key, std::string_view value,
                         WriteOptions options) const {
  return PutExpiring(key, value, {}, options);
}

absl::Status Writer::PutExpiring(std::string_view key, std::string_view value,
                                 Expiry expiry, WriteOptions options) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* handle, HandleOf(*this));
  return handle->Write(key, value, expiry, options);
}

absl::Status Writer::Delete(std::string_view key, WriteOptions options) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* handle, HandleOf(*this));
  return handle->Write(key, std::nullopt, {}, options);
}

absl::StatusOr<bool> Writer::SetExpiry(std::string_view key, Expiry expiry,
                                       WriteOptions options) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* handle, HandleOf(*this));
  return handle->Update(
      key, expiry, options, [&](CurrentValue& current) -> Decision {
        if (!current.present) return std::nullopt;
        return handle->store()->clock().Put(key, current.value, expiry);
      });
}

absl::StatusOr<bool> Writer::CompareAndSwap(
    std::string_view key, std::optional<std::string_view> expected,
    std::optional<std::string_view> desired, WriteOptions options) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* handle, HandleOf(*this));
  const format::Operation change = format::PutOrDelete(key, desired);
  return handle->Update(
      key, {}, options, [&](CurrentValue& current) -> Decision {
        COPPICE_RETURN_IF_ERROR(format::CheckOperation(change));
        if (current.present ? expected == current.value : !expected)
          return change;
        return std::nullopt;
      });
}

absl::StatusOr<int64_t> Writer::Increment(std::string_view key, int64_t delta,
                                          WriteOptions options,
                                          Expiry if_new) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* handle, HandleOf(*this));
  int64_t sum = 0;
  const auto add = [&](CurrentValue& current) -> Decision {
    COPPICE_ASSIGN_OR_RETURN(sum, AddToCounter(current, delta));
    return current.present
               ? format::PutOrDelete(key, current.value, current.deadline)
               : handle->store()->clock().Put(key, current.value, if_new);
  };
  COPPICE_RETURN_IF_ERROR(handle->Update(key, if_new, options, add).status());
  return sum;
}

absl::Status Writer::Append(std::string_view key, std::string_view suffix,
                            WriteOptions options, Expiry if_new) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* handle, HandleOf(*this));
  // A short value is cheaper to put again than to piece together at each read.
  const uint64_t most_rewritten =
      handle->store()->settings().long_value_bytes / 8;
  const auto append = [&](CurrentValue& current) -> Decision {
    COPPICE_RETURN_IF_ERROR(engine::CheckAppend(current.size, suffix));
    if (!current.present)
      return handle->store()->clock().Put(key, suffix, if_new);
    if (current.size + suffix.size() > most_rewritten)
      return format::SuffixPut(key, current.size, suffix, current.deadline);
    return format::PutOrDelete(key, current.value.append(suffix),
                               current.deadline);
  };
  return handle->Update(key, if_new, options, append, most_rewritten).status();
}

absl::Status Writer::SetSubstringIndex(SubstringIndex index) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* handle, HandleOf(*this));
  return handle->store()->KeepOpenFor([&](engine::Primary& primary) {
    return primary.SetSubstringIndex(handle->name(), index);
  });
}

absl::Status Writer::Purge(const Query& query) const {
  COPPICE_ASSIGN_OR_RETURN(const auto* handle, HandleOf(*this));
  COPPICE_ASSIGN_OR_RETURN(const auto options, engine::ToBounds(query));
  engine::Store& store = *handle->store();
  return store.KeepOpenFor([&](engine::Primary& primary) {
    return engine::Purge(primary, handle->name(), options.bounds(),
                         store.settings());
  });
}

}  // namespace coppice
