#include "engine/transaction/transaction_source.h"

#include <cstdint>
#include <string_view>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "format/base/limits.h"
#include "format/base/status.h"

namespace coppice::engine {

absl::StatusOr<int64_t> TransactionSource::Increment(std::string_view key,
                                                     int64_t delta,
                                                     Expiry if_new) const {
  COPPICE_ASSIGN_OR_RETURN(CurrentValue current, ReadToChange(key));
  COPPICE_ASSIGN_OR_RETURN(const int64_t sum, AddToCounter(current, delta));
  COPPICE_RETURN_IF_ERROR(PutBack(key, current, if_new));
  return sum;
}

absl::Status TransactionSource::Append(std::string_view key,
                                       std::string_view suffix,
                                       Expiry if_new) const {
  COPPICE_ASSIGN_OR_RETURN(CurrentValue current, ReadToChange(key));
  COPPICE_RETURN_IF_ERROR(AppendToValue(current, suffix));
  return PutBack(key, current, if_new);
}

absl::StatusOr<bool> TransactionSource::SetExpiry(std::string_view key,
                                                  Expiry expiry) const {
  COPPICE_ASSIGN_OR_RETURN(const CurrentValue current, ReadToChange(key));
  if (!current.present) return false;
  PutExpiring(key, current.value, expiry);
  COPPICE_RETURN_IF_ERROR(transaction_->changes_status());
  return true;
}

absl::StatusOr<CurrentValue> TransactionSource::ReadToChange(
    std::string_view key) const {
  COPPICE_RETURN_IF_ERROR(format::CheckSizes(key.size()));
  CurrentValue current;
  COPPICE_ASSIGN_OR_RETURN(
      current.present, Get(key, &current.value, &current.deadline, nullptr));
  current.size = current.value.size();
  return current;
}

absl::Status TransactionSource::PutBack(std::string_view key,
                                        const CurrentValue& current,
                                        Expiry if_new) const {
  if (current.present) {
    Add(format::PutOrDelete(key, current.value, current.deadline));
  } else {
    PutExpiring(key, current.value, if_new);
  }
  return transaction_->changes_status();
}

}  // namespace coppice::engine
