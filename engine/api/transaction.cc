#include <cstdint>
#include <memory>
#include <string_view>
#include <utility>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "coppice/db.h"
#include "coppice/expiry.h"
#include "coppice/keyspace.h"
#include "coppice/options.h"
#include "coppice/transaction.h"
#include "engine/api/access.h"
#include "engine/api/change.h"
#include "engine/read/read_source.h"
#include "engine/transaction/retries.h"
#include "engine/transaction/transaction_source.h"
#include "engine/transaction/transaction_state.h"
#include "engine/version/view.h"
#include "format/base/keyspace_name.h"
#include "format/base/status.h"

namespace coppice {
namespace {

using engine::Access;
using engine::TransactionSource;

absl::StatusOr<const TransactionSource*> ScopeOf(
    const TransactionScope& scope) {
  return Access::SourceOf<TransactionSource>(scope);
}

void AddToTransaction(const Changes& scope, const engine::Change& change) {
  const auto source = ScopeOf(static_cast<const TransactionScope&>(scope));
  if (!source.ok()) return;
  const auto& [operation, expiry] = change;
  if (!expiry) return (*source)->Add(operation);
  (*source)->PutExpiring(operation.key, operation.value, *expiry);
}

void RollBack(const Transaction& transaction) {
  if (const auto source = ScopeOf(transaction); source.ok())
    (*source)->transaction()->RollBack();
}

// Returns what Transact() does if its function has committed by itself, and
// then returned `ran`. A failure must not be hidden, nor a success repeated.
absl::Status AfterOwnCommit(const engine::TransactionState& state,
                            const absl::Status& ran) {
  if (!state.outcome()->ok()) return *state.outcome();
  if (state.has_lost_a_change()) {
    return absl::FailedPreconditionError(
        "the transaction was committed, but a change that was made after that "
        "is not part of it");
  }
  return absl::IsAborted(ran) ? absl::OkStatus() : ran;
}

}  // namespace

TransactionScope::TransactionScope(
    std::shared_ptr<const engine::ReadSource> source)
    : Reader(std::move(source)), Changes(AddToTransaction) {}

absl::StatusOr<int64_t> TransactionScope::Increment(std::string_view key,
                                                    int64_t delta,
                                                    Expiry if_new) const {
  COPPICE_ASSIGN_OR_RETURN(const TransactionSource* source, ScopeOf(*this));
  return source->Increment(key, delta, if_new);
}

absl::Status TransactionScope::Append(std::string_view key,
                                      std::string_view suffix,
                                      Expiry if_new) const {
  COPPICE_ASSIGN_OR_RETURN(const TransactionSource* source, ScopeOf(*this));
  return source->Append(key, suffix, if_new);
}

absl::StatusOr<bool> TransactionScope::SetExpiry(std::string_view key,
                                                 Expiry expiry) const {
  COPPICE_ASSIGN_OR_RETURN(const TransactionSource* source, ScopeOf(*this));
  return source->SetExpiry(key, expiry);
}

Transaction::Transaction(Transaction&& other) noexcept = default;

Transaction& Transaction::operator=(Transaction&& other) noexcept {
  if (this == &other) return *this;
  RollBack(*this);
  TransactionScope::operator=(std::move(other));
  return *this;
}

// A scope may outlive it, and must not keep the view.
Transaction::~Transaction() { RollBack(*this); }

TransactionScope Transaction::In(const Keyspace& keyspace) const {
  const auto source = ScopeOf(*this);
  if (!source.ok()) return static_cast<const TransactionScope&>(*this);
  const auto& state = (*source)->transaction();
  return Access::Make<TransactionScope>(std::make_shared<TransactionSource>(
      state, Access::NameOf(keyspace, state->store().instance())));
}

// NOLINTNEXTLINE(readability-make-member-function-const)
absl::Status Transaction::Commit(WriteOptions options) {
  COPPICE_ASSIGN_OR_RETURN(const TransactionSource* source, ScopeOf(*this));
  return source->transaction()->Commit(options);
}

absl::StatusOr<Transaction> DB::Begin() {
  COPPICE_ASSIGN_OR_RETURN(engine::PinnedView start, store_->Pin());
  return Access::Make<Transaction>(std::make_shared<TransactionSource>(
      std::make_shared<engine::TransactionState>(store_, std::move(start)),
      format::KeyspaceName()));
}

absl::Status DB::Transact(absl::FunctionRef<absl::Status(Transaction&)> body,
                          WriteOptions options, int max_attempts) {
  COPPICE_ASSIGN_OR_RETURN(engine::Store* const own, store_->InThisProcess());
  return engine::RetryWhileAborted(
      own->contention_gate(), max_attempts, [&]() -> absl::Status {
        COPPICE_ASSIGN_OR_RETURN(Transaction transaction, Begin());
        absl::Status ran = body(transaction);
        if (const auto source = ScopeOf(transaction); source.ok()) {
          if (const auto& state = *(*source)->transaction(); state.outcome())
            return AfterOwnCommit(state, ran);
        }
        return ran.ok() ? transaction.Commit(options) : ran;
      });
}

}  // namespace coppice
