#ifndef COPPICE_TOOLS_CLI_COMMANDS_OPEN_STORE_H_
#define COPPICE_TOOLS_CLI_COMMANDS_OPEN_STORE_H_

#include <memory>
#include <optional>
#include <string>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/db.h"
#include "tools/cli/commands/commands.h"
#include "tools/cli/text/byte_source.h"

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

// Within the shell, this and ChangeStore() use the store that is open already.
absl::StatusOr<std::shared_ptr<DB>> OpenToRead(const std::string& path,
                                               const Arguments& arguments);

// Returns the keyspace that the arguments name, or nothing for the default one.
absl::StatusOr<std::optional<Keyspace>> ChosenKeyspace(
    DB& db, const Arguments& arguments, bool create = false);

// Returns a snapshot of the keyspace that the arguments name, or of the default
// one.
absl::StatusOr<Snapshot> ChosenSnapshot(DB& db, const Arguments& arguments);

inline bool IsInTransaction(const Arguments& arguments) {
  return arguments.session != nullptr && arguments.session->transaction;
}

// Returns the shell's transaction in that keyspace, or if none is open that
// snapshot.
absl::StatusOr<std::shared_ptr<const Reader>> ChosenReader(
    DB& db, const Arguments& arguments);

// Opens the store, and returns that reader.
absl::StatusOr<std::shared_ptr<const Reader>> ReadChosenKeyspace(
    const Arguments& arguments);

// Opens a file, or for "-" standard input, which the shell keeps for itself.
absl::StatusOr<std::unique_ptr<ByteSource>> OpenInput(
    const std::string& path, const Arguments& arguments);

// Does the compaction that a bulk change has made due, and shows its progress.
// The change is durable already, so a failure or an interrupt is only a
// warning.
void FinishCompactions(DB& db);

enum class IfMissing : bool { kFail, kCreate };

// Opens the store, runs `change`, and closes the store, which makes the change
// durable. If the store was created here and `change` fails, it is removed.
Outcome ChangeStore(const Arguments& arguments, IfMissing if_missing,
                    absl::FunctionRef<absl::Status(DB&)> change);

using KeyspaceChange = absl::FunctionRef<absl::Status(const TransactionScope&)>;

// Makes a change in the keyspace that the arguments name: as part of the
// shell's transaction, or else as a synced one of its own.
absl::Status ChangeKeyspace(DB& db, const Arguments& arguments,
                            IfMissing if_missing, KeyspaceChange change);

// Returns the figures of the keyspace that the arguments name. Of the default
// one, they are only the runs and the index.
absl::StatusOr<KeyspaceStats> ChosenStats(DB& db, const Arguments& arguments);

// Returns upper bounds on a store's puts and raw bytes, memtables included.
RunStats EstimateTotals(const Stats& stats);

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_COMMANDS_OPEN_STORE_H_
