// The commands for one key, and delete.

#include "absl/status/statusor.h"
#include "absl/strings/str_cat.h"
#include "format/base/status.h"
#include "format/operation.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/output.h"
#include "tools/cli/text/time_text.h"

namespace coppice::cli {

Outcome RunPut(const Arguments& arguments) {
  const std::string key = arguments.key.value_or("");
  COPPICE_RETURN_IF_ERROR(format::CheckOperation({.key = key}));
  return ChangeChosenKeyspace(
      arguments, IfMissing::kCreate, [&](DB& /*db*/, auto& keyspace) {
        return keyspace.PutExpiring(key, arguments.value,
                                    arguments.expiry.value_or(Expiry()),
                                    {.sync = true});
      });
}

Outcome RunIncrement(const Arguments& arguments) {
  const std::string key = arguments.key.value_or("");
  COPPICE_RETURN_IF_ERROR(format::CheckOperation({.key = key}));
  absl::StatusOr<int64_t> sum;
  const auto add = [&](DB& /*db*/, auto& keyspace) {
    sum = keyspace.Increment(key, arguments.delta, {.sync = true},
                             arguments.expiry.value_or(Expiry()));
    return sum.status();
  };
  COPPICE_RETURN_IF_ERROR(
      ChangeChosenKeyspace(arguments, IfMissing::kCreate, add).status());
  COPPICE_RETURN_IF_ERROR(Print(absl::StrCat(*sum, "\n")));
  return true;
}

Outcome RunAppend(const Arguments& arguments) {
  const std::string key = arguments.key.value_or("");
  COPPICE_RETURN_IF_ERROR(format::CheckOperation({.key = key}));
  return ChangeChosenKeyspace(
      arguments, IfMissing::kCreate, [&](DB& /*db*/, auto& keyspace) {
        return keyspace.Append(key, arguments.value, {.sync = true},
                               arguments.expiry.value_or(Expiry()));
      });
}

Outcome RunExpiry(const Arguments& arguments) {
  const std::string key = arguments.key.value_or("");
  if (!arguments.expiry) {
    COPPICE_ASSIGN_OR_RETURN(const Snapshot keyspace,
                             ReadChosenKeyspace(arguments));
    COPPICE_ASSIGN_OR_RETURN(const std::optional<Time> deadline,
                             keyspace.ExpiryOf(key));
    if (deadline) COPPICE_RETURN_IF_ERROR(Print(TimeText(*deadline) + "\n"));
    return deadline.has_value();
  }
  Outcome found;
  const auto set = [&, expiry = *arguments.expiry](DB& /*db*/, auto& keyspace) {
    found = keyspace.SetExpiry(key, expiry, {.sync = true});
    return found.status();
  };
  COPPICE_RETURN_IF_ERROR(
      ChangeChosenKeyspace(arguments, IfMissing::kFail, set).status());
  return found;
}

Outcome RunDelete(const Arguments& arguments) {
  const std::optional<std::string>& prefix = arguments.filters.prefix;
  const bool everything = !arguments.key && prefix.value_or("").empty();
  if (arguments.key && prefix) {
    return absl::InvalidArgumentError("give a KEY or --prefix, not both");
  }
  if (everything && !arguments.all) {
    return absl::InvalidArgumentError(
        prefix ? "the empty prefix covers every key; add --all to mean that"
               : "give a KEY, --prefix or --all");
  }
  if (!everything && arguments.all) {
    return absl::InvalidArgumentError(
        "--all deletes every key, and goes with no KEY or prefix");
  }
  const auto add_deletion = [&](auto&& changes) {
    arguments.key ? changes.Delete(*arguments.key)
                  : changes.DeletePrefix(prefix.value_or(""));
  };
  return ChangeStore(arguments, IfMissing::kFail, [&](DB& db) {
    WriteBatch batch;
    if (arguments.keyspace) {
      COPPICE_ASSIGN_OR_RETURN(
          const Keyspace keyspace,
          db.OpenKeyspace(*arguments.keyspace, /*create_if_missing=*/false));
      add_deletion(batch.In(keyspace));
    } else {
      add_deletion(batch);
    }
    COPPICE_RETURN_IF_ERROR(db.Write(batch, {.sync = true}));
    if (!arguments.key) FinishCompactions(db);
    return absl::OkStatus();
  });
}

Outcome RunGet(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const Snapshot keyspace,
                           ReadChosenKeyspace(arguments));
  COPPICE_ASSIGN_OR_RETURN(auto value,
                           keyspace.Get(arguments.key.value_or("")));
  if (!value) return false;
  Output output;
  if (output.is_terminal()) {
    AppendEscaped(output.text(), *value, EscapeFor::kTerminal);
    output.text().push_back('\n');
  } else {
    output.text().swap(*value);
  }
  COPPICE_RETURN_IF_ERROR(output.Finish());
  return true;
}

Outcome RunLongestPrefix(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const Snapshot keyspace,
                           ReadChosenKeyspace(arguments));
  COPPICE_ASSIGN_OR_RETURN(
      const auto entry, keyspace.LongestPrefixOf(arguments.key.value_or("")));
  if (!entry) return false;
  Output output;
  RecordWriter::For(Format::kTsv, {.escaping = output.escaping()})
      ->Write(entry->key, entry->value, output.text());
  COPPICE_RETURN_IF_ERROR(output.Finish());
  return true;
}

}  // namespace coppice::cli
