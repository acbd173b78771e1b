// Batches and transactions.

#include <cstddef>
#include <cstdint>
#include <new>
#include <optional>
#include <utility>

#include "absl/status/status.h"
#include "coppice/expiry.h"
#include "coppice/transaction.h"
#include "engine/c_api/boundary.h"
#include "engine/c_api/conversions.h"
#include "engine/c_api/handles.h"
#include "format/base/status.h"

namespace coppice::c_api {
namespace {

// These add a change to a batch or to a transaction.

template <typename Handle>
void AddPut(Handle* handle, const void* key, size_t key_size, const void* value,
            size_t value_size, coppice_expiry expiry) {
  if (handle == nullptr) return;
  handle->error.TryStatus(
      {{"key", key, key_size}, {"value", value, value_size}}, [&] {
        COPPICE_ASSIGN_OR_RETURN(const Expiry when, ExpiryFrom(expiry));
        handle->changes().PutExpiring(View(key, key_size),
                                      View(value, value_size), when);
        return absl::OkStatus();
      });
}

template <typename Handle>
void AddDelete(Handle* handle, const void* key, size_t key_size) {
  if (handle == nullptr) return;
  handle->error.Try({{"key", key, key_size}},
                    [&] { handle->changes().Delete(View(key, key_size)); });
}

template <typename Handle>
void AddDeleteRange(Handle* handle, const void* from, size_t from_size,
                    const void* to, size_t to_size) {
  if (handle == nullptr) return;
  handle->error.Try({{"from", from, from_size}, {"to", to, to_size}}, [&] {
    handle->changes().DeleteRange(View(from, from_size), View(to, to_size));
  });
}

template <typename Handle>
void AddDeleteFrom(Handle* handle, const void* from, size_t from_size) {
  if (handle == nullptr) return;
  handle->error.Try({{"from", from, from_size}}, [&] {
    handle->changes().DeleteRange(View(from, from_size), std::nullopt);
  });
}

template <typename Handle>
void AddDeletePrefix(Handle* handle, const void* prefix, size_t prefix_size) {
  if (handle == nullptr) return;
  handle->error.Try({{"prefix", prefix, prefix_size}}, [&] {
    handle->changes().DeletePrefix(View(prefix, prefix_size));
  });
}

// Runs a C body in a transaction. Its error, or that of a change, goes to
// `*error`.
absl::Status RunBody(const coppice_db& db, coppice_txn_body body, void* context,
                     Transaction& transaction, OwnedError& error) {
  coppice_txn txn = {std::move(transaction)};
  coppice_txn_set_keyspace(&txn, &db);
  error.reset(body(context, &txn));
  if (error == nullptr) error.reset(txn.error.Copy());
  transaction = std::move(txn.transaction);
  if (error == nullptr) return absl::OkStatus();
  return coppice_error_code(error.get()) == COPPICE_ABORTED
             ? absl::AbortedError(coppice_error_message(error.get()))
             : absl::CancelledError();
}

}  // namespace

// GCC does not carry c.h's visibility into a namespace.
#pragma GCC visibility push(default)
extern "C" {

coppice_batch* coppice_batch_new() {
  return new (std::nothrow) coppice_batch();
}

void coppice_batch_free(coppice_batch* batch) { delete batch; }

void coppice_batch_put(coppice_batch* batch, const void* key, size_t key_size,
                       const void* value, size_t value_size) {
  AddPut(batch, key, key_size, value, value_size, {});
}

void coppice_batch_put_expiring(coppice_batch* batch, const void* key,
                                size_t key_size, const void* value,
                                size_t value_size, coppice_expiry expiry) {
  AddPut(batch, key, key_size, value, value_size, expiry);
}

void coppice_batch_delete(coppice_batch* batch, const void* key,
                          size_t key_size) {
  AddDelete(batch, key, key_size);
}

void coppice_batch_delete_range(coppice_batch* batch, const void* from,
                                size_t from_size, const void* to,
                                size_t to_size) {
  AddDeleteRange(batch, from, from_size, to, to_size);
}

void coppice_batch_delete_from(coppice_batch* batch, const void* from,
                               size_t from_size) {
  AddDeleteFrom(batch, from, from_size);
}

void coppice_batch_delete_prefix(coppice_batch* batch, const void* prefix,
                                 size_t prefix_size) {
  AddDeletePrefix(batch, prefix, prefix_size);
}

void coppice_batch_set_keyspace(coppice_batch* batch,
                                const coppice_db* keyspace) {
  if (batch == nullptr) return;
  batch->error.Try({{"keyspace", keyspace}}, [&] {
    batch->scope.reset();
    if (keyspace->keyspace) batch->scope = batch->batch.In(*keyspace->keyspace);
  });
}

size_t coppice_batch_count(const coppice_batch* batch) {
  return batch == nullptr ? 0 : batch->batch.count();
}

size_t coppice_batch_size_bytes(const coppice_batch* batch) {
  return batch == nullptr ? 0 : batch->batch.size_bytes();
}

void coppice_batch_clear(coppice_batch* batch) {
  if (batch == nullptr) return;
  batch->batch.Clear();
  batch->scope.reset();
  batch->error.Clear();
}

coppice_error* coppice_write(coppice_db* db, const coppice_batch* batch,
                             unsigned flags) {
  if (batch != nullptr) {
    if (coppice_error* const error = batch->error.Copy()) return error;
  }
  return Call({{"db", db}, {"batch", batch}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const auto options, WriteOptionsOf(flags));
    return db->db->Write(batch->batch, options);
  });
}

coppice_error* coppice_txn_begin(coppice_db* db, coppice_txn** txn) {
  Reset(txn);
  return Call({{"db", db}, {"txn", txn}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(Transaction begun, db->db->Begin());
    *txn = new coppice_txn{std::move(begun)};
    coppice_txn_set_keyspace(*txn, db);
    return absl::OkStatus();
  });
}

void coppice_txn_free(coppice_txn* txn) { delete txn; }

const coppice_reader* coppice_txn_reader(const coppice_txn* txn) {
  return txn == nullptr ? nullptr : &txn->reader;
}

void coppice_txn_set_keyspace(coppice_txn* txn, const coppice_db* keyspace) {
  if (txn == nullptr) return;
  txn->error.Try({{"keyspace", keyspace}}, [&] {
    const TransactionScope& of_default = txn->transaction;
    txn->scope = keyspace->keyspace ? txn->transaction.In(*keyspace->keyspace)
                                    : of_default;
  });
}

void coppice_txn_put(coppice_txn* txn, const void* key, size_t key_size,
                     const void* value, size_t value_size) {
  AddPut(txn, key, key_size, value, value_size, {});
}

void coppice_txn_put_expiring(coppice_txn* txn, const void* key,
                              size_t key_size, const void* value,
                              size_t value_size, coppice_expiry expiry) {
  AddPut(txn, key, key_size, value, value_size, expiry);
}

void coppice_txn_delete(coppice_txn* txn, const void* key, size_t key_size) {
  AddDelete(txn, key, key_size);
}

void coppice_txn_delete_range(coppice_txn* txn, const void* from,
                              size_t from_size, const void* to,
                              size_t to_size) {
  AddDeleteRange(txn, from, from_size, to, to_size);
}

void coppice_txn_delete_from(coppice_txn* txn, const void* from,
                             size_t from_size) {
  AddDeleteFrom(txn, from, from_size);
}

void coppice_txn_delete_prefix(coppice_txn* txn, const void* prefix,
                               size_t prefix_size) {
  AddDeletePrefix(txn, prefix, prefix_size);
}

coppice_error* coppice_txn_set_expiry(coppice_txn* txn, const void* key,
                                      size_t key_size, coppice_expiry expiry,
                                      int* found) {
  Reset(found);
  return Call({{"txn", txn}, {"key", key, key_size}, {"found", found}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const Expiry when, ExpiryFrom(expiry));
    COPPICE_ASSIGN_OR_RETURN(*found,
                             txn->scope.SetExpiry(View(key, key_size), when));
    return absl::OkStatus();
  });
}

coppice_error* coppice_txn_increment(coppice_txn* txn, const void* key,
                                     size_t key_size, int64_t delta,
                                     coppice_expiry if_new, int64_t* sum) {
  Reset(sum);
  return Call({{"txn", txn}, {"key", key, key_size}, {"sum", sum}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const Expiry when, ExpiryFrom(if_new));
    COPPICE_ASSIGN_OR_RETURN(
        *sum, txn->scope.Increment(View(key, key_size), delta, when));
    return absl::OkStatus();
  });
}

coppice_error* coppice_txn_append(coppice_txn* txn, const void* key,
                                  size_t key_size, const void* suffix,
                                  size_t suffix_size, coppice_expiry if_new) {
  return Call(
      {{"txn", txn}, {"key", key, key_size}, {"suffix", suffix, suffix_size}},
      [&] {
        COPPICE_ASSIGN_OR_RETURN(const Expiry when, ExpiryFrom(if_new));
        return txn->scope.Append(View(key, key_size), View(suffix, suffix_size),
                                 when);
      });
}

coppice_error* coppice_txn_commit(coppice_txn* txn, unsigned flags) {
  if (txn != nullptr) {
    if (coppice_error* const error = txn->error.Copy()) {
      const Transaction rolled_back = std::move(txn->transaction);
      return error;
    }
  }
  return Call({{"txn", txn}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const auto options, WriteOptionsOf(flags));
    return txn->transaction.Commit(options);
  });
}

coppice_error* coppice_transact(coppice_db* db, coppice_txn_body body,
                                void* context, unsigned flags,
                                int max_attempts) {
  OwnedError of_body = {nullptr, &coppice_error_free};
  bool body_failed = false;
  coppice_error* const error = Call({{"db", db}, {"body", body}}, [&] {
    COPPICE_ASSIGN_OR_RETURN(const auto options, WriteOptionsOf(flags));
    const absl::Status status = db->db->Transact(
        [&](Transaction& transaction) {
          return RunBody(*db, body, context, transaction, of_body);
        },
        options, max_attempts);
    // A commit is cancelled too, if the body has ignored an interrupted read.
    body_failed = absl::IsCancelled(status) && of_body != nullptr;
    return body_failed ? absl::OkStatus() : status;
  });
  return body_failed ? of_body.release() : error;
}

}  // extern "C"
#pragma GCC visibility pop

}  // namespace coppice::c_api
