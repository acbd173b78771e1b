// put, delete, get and longest-prefix.

#include "format/base/status.h"
#include "format/operation.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/output.h"

namespace coppice::cli {

Outcome RunPut(const Arguments& arguments) {
  const std::string key = arguments.key.value_or("");
  COPPICE_RETURN_IF_ERROR(format::CheckOperation({.key = key}));
  return ChangeStore(arguments, IfMissing::kCreate, [&](DB& db) {
    return db.Put(key, arguments.value, {.sync = true});
  });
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
  WriteBatch batch;
  if (arguments.key) {
    batch.Delete(*arguments.key);
  } else {
    batch.DeletePrefix(prefix.value_or(""));
  }
  return ChangeStore(arguments, IfMissing::kFail, [&](DB& db) {
    COPPICE_RETURN_IF_ERROR(db.Write(batch, {.sync = true}));
    if (!arguments.key) FinishCompactions(db);
    return absl::OkStatus();
  });
}

Outcome RunGet(const Arguments& arguments) {
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  COPPICE_ASSIGN_OR_RETURN(auto value, db->Get(arguments.key.value_or("")));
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
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  COPPICE_ASSIGN_OR_RETURN(const auto entry,
                           db->LongestPrefixOf(arguments.key.value_or("")));
  if (!entry) return false;
  Output output;
  RecordWriter::For(Format::kTsv, {.escaping = output.escaping()})
      ->Write(entry->key, entry->value, output.text());
  COPPICE_RETURN_IF_ERROR(output.Finish());
  return true;
}

}  // namespace coppice::cli
