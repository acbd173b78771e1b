#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "coppice/expiry.h"
#include "coppice/keyspace.h"
#include "coppice/options.h"
#include "coppice/write_batch.h"
#include "engine/api/access.h"
#include "engine/base/store_clock.h"
#include "engine/store/keyspace_handle.h"
#include "engine/store/primary.h"
#include "engine/store/store.h"
#include "engine/version/view.h"
#include "engine/write/batch_builder.h"
#include "format/base/status.h"
#include "format/operation.h"

namespace coppice {

using engine::Access;

// What is behind a WriteBatch.
struct engine::BatchContents {
  BatchBuilder changes;
  uint64_t store_instance = 0;  // Of its keyspaces, if it has any.
};

void Access::Add(WriteBatch& batch, const Keyspace* keyspace,
                 const format::Operation& change) {
  if (batch.contents_ == nullptr)
    batch.contents_ = std::make_unique<BatchContents>();
  auto& [changes, store_instance] = *batch.contents_;
  if (keyspace == nullptr) return changes.Add(DefaultKeyspace(), change);

  const auto handle = SourceOf<KeyspaceHandle>(*keyspace);
  if (!handle.ok()) return changes.Refuse(handle.status());
  if (store_instance == 0) store_instance = (*handle)->store()->instance();
  if (store_instance != (*handle)->store()->instance())
    return changes.Refuse(ForeignKeyspaceError());
  changes.Add((*handle)->name(), change);
}

absl::Status Access::Write(Store& store, const WriteBatch& batch,
                           WriteOptions options) {
  COPPICE_ASSIGN_OR_RETURN(Primary* const primary, store.Writable());
  if (batch.contents_ == nullptr)
    return primary->writer.Write({}, options.sync);
  const auto& [changes, store_instance] = *batch.contents_;
  COPPICE_RETURN_IF_ERROR(changes.status());
  if (store_instance != 0 && store_instance != store.instance())
    return ForeignKeyspaceError();
  std::string storage;
  return primary->writer.Write(
      {changes.WithDeadlines(store.clock(), storage), changes.keyspaces()},
      options.sync);
}

WriteBatch::WriteBatch() noexcept = default;

WriteBatch::WriteBatch(const WriteBatch& other)
    : contents_(
          other.contents_ == nullptr
              ? nullptr
              : std::make_unique<engine::BatchContents>(*other.contents_)) {}

WriteBatch& WriteBatch::operator=(const WriteBatch& other) {
  if (this != &other) *this = WriteBatch(other);
  return *this;
}

WriteBatch::WriteBatch(WriteBatch&& other) noexcept = default;
WriteBatch& WriteBatch::operator=(WriteBatch&& other) noexcept = default;
WriteBatch::~WriteBatch() = default;

void WriteBatch::Put(std::string_view key, std::string_view value) {
  Access::Add(*this, nullptr, {.key = key, .value = value});
}

void WriteBatch::PutExpiring(std::string_view key, std::string_view value,
                             Expiry expiry) {
  Access::Add(
      *this, nullptr,
      format::PutOrDelete(key, value, engine::StoreClock::CodeOf(expiry)));
}

void WriteBatch::Delete(std::string_view key) {
  Access::Add(*this, nullptr, format::PutOrDelete(key, std::nullopt));
}

void WriteBatch::DeleteRange(std::string_view from,
                             std::optional<std::string_view> to) {
  Access::Add(*this, nullptr, format::DeleteRange(from, to));
}

void WriteBatch::DeletePrefix(std::string_view prefix) {
  DeleteRange(prefix, engine::EndOfPrefix(prefix));
}

BatchScope WriteBatch::In(const Keyspace& keyspace) {
  return {*this, keyspace};
}

void WriteBatch::Clear() {
  if (contents_ == nullptr) return;
  contents_->changes.Clear();
  contents_->store_instance = 0;
}

size_t WriteBatch::count() const {
  return contents_ == nullptr ? 0 : contents_->changes.count();
}

size_t WriteBatch::size_bytes() const {
  return contents_ == nullptr ? 0 : contents_->changes.bytes().size();
}

void BatchScope::Put(std::string_view key, std::string_view value) const {
  Access::Add(*batch_, &keyspace_, {.key = key, .value = value});
}

void BatchScope::PutExpiring(std::string_view key, std::string_view value,
                             Expiry expiry) const {
  Access::Add(
      *batch_, &keyspace_,
      format::PutOrDelete(key, value, engine::StoreClock::CodeOf(expiry)));
}

void BatchScope::Delete(std::string_view key) const {
  Access::Add(*batch_, &keyspace_, format::PutOrDelete(key, std::nullopt));
}

void BatchScope::DeleteRange(std::string_view from,
                             std::optional<std::string_view> to) const {
  Access::Add(*batch_, &keyspace_, format::DeleteRange(from, to));
}

void BatchScope::DeletePrefix(std::string_view prefix) const {
  DeleteRange(prefix, engine::EndOfPrefix(prefix));
}

}  // namespace coppice
