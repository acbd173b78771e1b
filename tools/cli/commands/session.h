#ifndef COPPICE_TOOLS_CLI_COMMANDS_SESSION_H_
#define COPPICE_TOOLS_CLI_COMMANDS_SESSION_H_

#include <memory>
#include <optional>
#include <string>

#include "coppice/db.h"
#include "tools/cli/commands/commands.h"

namespace coppice::cli {

// What the shell keeps from one command to the next.
struct Session {
  std::string store;
  Options options;
  // It is open for writing. While the store is missing or locked it is null,
  // and each command opens the store itself.
  std::shared_ptr<DB> db = nullptr;
  std::optional<Transaction> transaction = std::nullopt;
};

// Returns the arguments that each of the session's commands starts with.
inline Arguments ArgumentsIn(Session& session) {
  Arguments arguments;
  arguments.session = &session;
  arguments.store = session.store;
  arguments.options = session.options;
  return arguments;
}

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_COMMANDS_SESSION_H_
