#ifndef COPPICE_TOOLS_CLI_COMMANDS_OPEN_STORE_H_
#define COPPICE_TOOLS_CLI_COMMANDS_OPEN_STORE_H_

#include <memory>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "coppice/db.h"
#include "tools/cli/commands/commands.h"

namespace coppice::cli {

absl::StatusOr<std::unique_ptr<DB>> OpenToRead(const std::string& path);

enum class IfMissing : bool { kFail, kCreate };

// Opens the store, runs `change` and closes it, which makes that durable. A
// store that was created for a change that failed is removed again.
Outcome ChangeStore(const Arguments& arguments, IfMissing if_missing,
                    absl::FunctionRef<absl::Status(DB&)> change);

// The puts and raw bytes of a store's runs, with its memtables counted in
// generously.
RunStats Totals(const Stats& stats);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_COMMANDS_OPEN_STORE_H_
