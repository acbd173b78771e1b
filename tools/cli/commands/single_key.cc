// The commands that change one key, or tell its deadline.

#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "format/base/limits.h"
#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/report.h"

namespace coppice::cli {
namespace {

absl::StatusOr<std::string> ReadValueFile(const std::string& path,
                                          const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto source, OpenInput(path, arguments));
  std::string value;
  for (std::string piece;; piece.clear()) {
    COPPICE_ASSIGN_OR_RETURN(const bool more, source->Read(piece));
    if (!more) return value;
    if (value.size() + piece.size() > format::kMaxValueBytes)
      return absl::InvalidArgumentError(kValueTooLong);
    // Doubling could take it to twice the limit.
    if (value.size() > format::kMaxValueBytes / 4)
      value.reserve(format::kMaxValueBytes);
    value += piece;
  }
}

absl::StatusOr<std::string> ValueToPut(const Arguments& arguments) {
  if (arguments.value && arguments.value_file)
    return absl::InvalidArgumentError("give a VALUE or --value-file, not both");
  if (arguments.value) return *arguments.value;
  if (!arguments.value_file)
    return absl::InvalidArgumentError("VALUE is required (see --help)");
  absl::StatusOr<std::string> value =
      ReadValueFile(*arguments.value_file, arguments);
  if (value.ok()) return value;
  return format::Annotate(InputName(*arguments.value_file), value.status());
}

// A key that is too long is refused before a store or keyspace is created.
Outcome ChangeKey(const Arguments& arguments, IfMissing if_missing,
                  KeyspaceChange change) {
  COPPICE_RETURN_IF_ERROR(format::CheckSizes(arguments.key->size()));
  return ChangeStore(arguments, if_missing, [&](DB& db) {
    return ChangeKeyspace(db, arguments, if_missing, change);
  });
}

}  // namespace

Outcome RunPut(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const std::string value, ValueToPut(arguments));
  return ChangeKey(arguments, IfMissing::kCreate,
                   [&](const TransactionScope& keyspace) {
                     keyspace.PutExpiring(*arguments.key, value,
                                          arguments.expiry.value_or(Expiry()));
                     return absl::OkStatus();
                   });
}

Outcome RunIncrement(const Arguments& arguments) {
  absl::StatusOr<int64_t> sum;
  const auto add = [&](const TransactionScope& keyspace) {
    sum = keyspace.Increment(*arguments.key, arguments.delta,
                             arguments.expiry.value_or(Expiry()));
    return sum.status();
  };
  COPPICE_RETURN_IF_ERROR(
      ChangeKey(arguments, IfMissing::kCreate, add).status());
  return Done(Print(absl::StrCat(*sum, "\n")));
}

Outcome RunAppend(const Arguments& arguments) {
  return ChangeKey(
      arguments, IfMissing::kCreate, [&](const TransactionScope& keyspace) {
        return keyspace.Append(*arguments.key, *arguments.value,
                               arguments.expiry.value_or(Expiry()));
      });
}

Outcome RunExpiry(const Arguments& arguments) {
  if (!arguments.expiry) {
    COPPICE_ASSIGN_OR_RETURN(const auto keyspace,
                             ReadChosenKeyspace(arguments));
    COPPICE_ASSIGN_OR_RETURN(const std::optional<Time> deadline,
                             keyspace->ExpiryOf(*arguments.key));
    if (deadline) COPPICE_RETURN_IF_ERROR(Print(TimeText(*deadline) + "\n"));
    return deadline.has_value();
  }
  Outcome found;
  const auto set = [&](const TransactionScope& keyspace) {
    found = keyspace.SetExpiry(*arguments.key, *arguments.expiry);
    return found.status();
  };
  COPPICE_RETURN_IF_ERROR(ChangeKey(arguments, IfMissing::kFail, set).status());
  return found;
}

}  // namespace coppice::cli
