#ifndef COPPICE_TOOLS_CLI_COMMANDS_SESSION_H_
#define COPPICE_TOOLS_CLI_COMMANDS_SESSION_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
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
Arguments ArgumentsIn(Session& session);

// Gives a transaction those changing calls of a DB that the commands use. Only
// the commit syncs.
class TransactionWriter {
 public:
  explicit TransactionWriter(TransactionScope scope)
      : scope_(std::move(scope)) {}

  absl::Status PutExpiring(std::string_view key, std::string_view value,
                           Expiry expiry, WriteOptions options) const;
  absl::StatusOr<int64_t> Increment(std::string_view key, int64_t delta,
                                    WriteOptions options, Expiry if_new) const;
  absl::Status Append(std::string_view key, std::string_view suffix,
                      WriteOptions options, Expiry if_new) const;
  absl::StatusOr<bool> SetExpiry(std::string_view key, Expiry expiry,
                                 WriteOptions options) const;

 private:
  // Puts a value, and keeps the deadline if the key `is_present`.
  absl::Status PutBack(std::string_view key, std::string_view value,
                       bool is_present, Expiry if_new) const;

  const TransactionScope scope_;
};

}  // namespace coppice::cli

#endif  // COPPICE_TOOLS_CLI_COMMANDS_SESSION_H_
