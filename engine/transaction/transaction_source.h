#ifndef COPPICE_ENGINE_TRANSACTION_TRANSACTION_SOURCE_H_
#define COPPICE_ENGINE_TRANSACTION_TRANSACTION_SOURCE_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "coppice/expiry.h"
#include "coppice/reader.h"
#include "engine/base/value_updates.h"
#include "engine/read/db_iterator.h"
#include "engine/read/read_source.h"
#include "engine/read/reads.h"
#include "engine/transaction/transaction_state.h"
#include "format/base/deadline.h"
#include "format/base/keyspace_name.h"
#include "format/operation.h"

namespace coppice::engine {

// What is behind a public TransactionScope: one keyspace of a transaction.
class TransactionSource final : public ReadSource {
 public:
  TransactionSource(std::shared_ptr<TransactionState> transaction,
                    absl::StatusOr<format::KeyspaceName> keyspace)
      : transaction_(std::move(transaction)), keyspace_(std::move(keyspace)) {}

  const std::shared_ptr<TransactionState>& transaction() const {
    return transaction_;
  }

  // If there is no keyspace, these make the whole transaction an error.
  void Add(const format::Operation& change) const {
    if (!keyspace_.ok()) return transaction_->Refuse(keyspace_.status());
    transaction_->Add(*keyspace_, change);
  }
  void PutExpiring(std::string_view key, std::string_view value,
                   Expiry expiry) const {
    if (!keyspace_.ok()) return transaction_->Refuse(keyspace_.status());
    transaction_->PutExpiring(*keyspace_, key, value, expiry);
  }

  // The contracts are TransactionScope's.
  absl::StatusOr<int64_t> Increment(std::string_view key, int64_t delta,
                                    Expiry if_new) const;
  absl::Status Append(std::string_view key, std::string_view suffix,
                      Expiry if_new) const;
  absl::StatusOr<bool> SetExpiry(std::string_view key, Expiry expiry) const;

  absl::StatusOr<bool> Get(std::string_view key, std::string* value,
                           format::UnixMillis* deadline,
                           ValuePart* part) const override {
    return Read(&TransactionState::Get, key, value, deadline, part);
  }
  absl::StatusOr<MultiGetValues> MultiGet(
      std::span<const std::string_view> keys) const override {
    return Read(&TransactionState::MultiGet, keys);
  }
  absl::StatusOr<std::optional<Entry>> LongestPrefixOf(
      std::string_view text) const override {
    return Read(&TransactionState::LongestPrefixOf, text);
  }
  absl::StatusOr<uint64_t> Count(ScanOptions options) const override {
    return Read(&TransactionState::Count, std::move(options));
  }
  absl::StatusOr<uint64_t> ApproximateSize(
      const format::KeyRange& range) const override {
    return Read(&TransactionState::ApproximateSize, range);
  }
  absl::StatusOr<std::unique_ptr<DbIterator>> Scan(
      ScanOptions options) const override {
    return Read(&TransactionState::Scan, std::move(options));
  }

  absl::StatusOr<std::vector<Neighbor>> Nearest(
      const NearestQuery& query) const override {
    auto nearest = FindNearest(query, [this](ScanOptions options) {
      return Scan(std::move(options));
    });
    if (!nearest.ok()) transaction_->FailRead(nearest.status());
    return nearest;
  }

  absl::StatusOr<std::vector<Entry>> Top(
      size_t k, const ScanOptions& options) const override {
    return Read(&TransactionState::Top, k, options);
  }
  absl::StatusOr<std::vector<Neighbor>> Suggest(
      const SuggestQuery& query) const override {
    auto suggestions = FindSuggestions(query, [&](const ScanOptions& options) {
      return Top(query.count, options);
    });
    if (!suggestions.ok()) transaction_->FailRead(suggestions.status());
    return suggestions;
  }

 private:
  absl::StatusOr<CurrentValue> ReadToChange(std::string_view key) const;
  // Puts `current.value`. A key that was present keeps its deadline.
  absl::Status PutBack(std::string_view key, const CurrentValue& current,
                       Expiry if_new) const;

  // Makes one of the transaction's reads in this keyspace, and tells it of a
  // failure.
  template <typename Result, typename... Parameters, typename... Arguments>
  Result Read(Result (TransactionState::*read)(const format::KeyspaceName&,
                                               Parameters...),
              Arguments&&... arguments) const {
    Result result = keyspace_.ok()
                        ? std::invoke(read, *transaction_, *keyspace_,
                                      std::forward<Arguments>(arguments)...)
                        : keyspace_.status();
    if (!result.ok()) transaction_->FailRead(result.status());
    return result;
  }

  const std::shared_ptr<TransactionState> transaction_;
  const absl::StatusOr<format::KeyspaceName> keyspace_;
};

}  // namespace coppice::engine

#endif  // COPPICE_ENGINE_TRANSACTION_TRANSACTION_SOURCE_H_
