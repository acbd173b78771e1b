#include "tools/cli/commands/session.h"

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "engine/base/value_updates.h"
#include "format/base/status.h"
#include "format/operation.h"

namespace coppice::cli {

Arguments ArgumentsIn(Session& session) {
  Arguments arguments;
  arguments.session = &session;
  arguments.store = session.store;
  arguments.options = session.options;
  return arguments;
}

absl::Status TransactionWriter::PutExpiring(std::string_view key,
                                            std::string_view value,
                                            Expiry expiry,
                                            WriteOptions /*options*/) const {
  // The transaction would report an invalid change only at its commit.
  COPPICE_RETURN_IF_ERROR(format::CheckOperation({.key = key, .value = value}));
  scope_.PutExpiring(key, value, expiry);
  return absl::OkStatus();
}

absl::StatusOr<int64_t> TransactionWriter::Increment(std::string_view key,
                                                     int64_t delta,
                                                     WriteOptions /*options*/,
                                                     Expiry if_new) const {
  COPPICE_ASSIGN_OR_RETURN(const std::optional<std::string> old,
                           scope_.Get(key));
  COPPICE_ASSIGN_OR_RETURN(const int64_t sum, engine::AddToCounter(old, delta));
  COPPICE_RETURN_IF_ERROR(
      PutBack(key, std::to_string(sum), old.has_value(), if_new));
  return sum;
}

absl::Status TransactionWriter::Append(std::string_view key,
                                       std::string_view suffix,
                                       WriteOptions /*options*/,
                                       Expiry if_new) const {
  std::string value;
  COPPICE_ASSIGN_OR_RETURN(const bool is_present, scope_.GetInto(key, &value));
  COPPICE_RETURN_IF_ERROR(
      engine::CheckAppendedSize(value.size() + suffix.size()));
  return PutBack(key, value.append(suffix), is_present, if_new);
}

absl::StatusOr<bool> TransactionWriter::SetExpiry(
    std::string_view key, Expiry expiry, WriteOptions /*options*/) const {
  COPPICE_ASSIGN_OR_RETURN(const std::optional<std::string> value,
                           scope_.Get(key));
  if (value) scope_.PutExpiring(key, *value, expiry);
  return value.has_value();
}

absl::Status TransactionWriter::PutBack(std::string_view key,
                                        std::string_view value, bool is_present,
                                        Expiry if_new) const {
  if (!is_present) return PutExpiring(key, value, if_new, {});
  COPPICE_ASSIGN_OR_RETURN(const std::optional<Time> deadline,
                           scope_.ExpiryOf(key));
  return PutExpiring(key, value, deadline ? Expiry::At(*deadline) : Expiry(),
                     {});
}

}  // namespace coppice::cli
