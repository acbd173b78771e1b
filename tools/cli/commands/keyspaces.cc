#include <string>

#include "format/base/status.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/commands/open_store.h"
#include "tools/cli/text/output.h"

namespace coppice::cli {

Outcome RunKeyspaces(const Arguments& arguments) {
  if (const auto& name = arguments.keyspace_to_create) {
    return ChangeStore(arguments, IfMissing::kCreate, [&name](DB& db) {
      return db.OpenKeyspace(*name).status();
    });
  }
  if (const auto& name = arguments.keyspace_to_drop) {
    return ChangeStore(arguments, IfMissing::kFail,
                       [&name](DB& db) { return db.DropKeyspace(*name); });
  }
  COPPICE_ASSIGN_OR_RETURN(const auto db,
                           OpenToRead(arguments.store, arguments));
  COPPICE_ASSIGN_OR_RETURN(const auto names, db->ListKeyspaces());
  Output output;
  for (const std::string& name : names) {
    AppendEscaped(output.text(), name, output.escaping());
    output.text().push_back('\n');
  }
  return Done(output.Finish());
}

}  // namespace coppice::cli
