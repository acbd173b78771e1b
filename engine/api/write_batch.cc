#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "coppice/db.h"
#include "coppice/keyspace.h"
#include "coppice/options.h"
#include "coppice/write_batch.h"
#include "engine/api/access.h"
#include "engine/api/change.h"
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

void WriteBatch::Add(const Keyspace* keyspace,
                     const engine::Change& change) const {
  if (contents_ == nullptr)
    contents_ = std::make_unique<engine::BatchContents>();
  auto& [changes, store_instance] = *contents_;
  format::Operation operation = change.operation;
  if (change.expiry)
    operation.deadline = engine::StoreClock::CodeOf(*change.expiry);
  if (keyspace == nullptr)
    return changes.Add(engine::DefaultKeyspace(), operation);

  const auto handle = Access::SourceOf<engine::KeyspaceHandle>(*keyspace);
  if (!handle.ok()) return changes.Refuse(handle.status());
  if (store_instance == 0) store_instance = (*handle)->store()->instance();
  if (store_instance != (*handle)->store()->instance())
    return changes.Refuse(engine::ForeignKeyspaceError());
  changes.Add((*handle)->name(), operation);
}

absl::Status DB::Write(const WriteBatch& batch, WriteOptions options) {
  COPPICE_ASSIGN_OR_RETURN(engine::Primary* const primary, store_->Writable());
  if (batch.contents_ == nullptr)
    return primary->writer.Write({}, options.sync);
  const auto& [changes, store_instance] = *batch.contents_;
  COPPICE_RETURN_IF_ERROR(changes.status());
  if (store_instance != 0 && store_instance != store_->instance())
    return engine::ForeignKeyspaceError();
  std::string storage;
  return primary->writer.Write(
      {changes.WithDeadlines(store_->clock(), storage), changes.keyspaces()},
      options.sync);
}

WriteBatch::WriteBatch() noexcept
    : Changes([](const Changes& self, const engine::Change& change) {
        static_cast<const WriteBatch&>(self).Add(nullptr, change);
      }) {}

WriteBatch::WriteBatch(const WriteBatch& other) : Changes(other) {
  if (other.contents_ != nullptr)
    contents_ = std::make_unique<engine::BatchContents>(*other.contents_);
}

WriteBatch& WriteBatch::operator=(const WriteBatch& other) {
  if (this != &other) *this = WriteBatch(other);
  return *this;
}

WriteBatch::WriteBatch(WriteBatch&& other) noexcept = default;
WriteBatch& WriteBatch::operator=(WriteBatch&& other) noexcept = default;
WriteBatch::~WriteBatch() = default;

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

BatchScope::BatchScope(WriteBatch& batch, Keyspace keyspace)
    : Changes([](const Changes& self, const engine::Change& change) {
        const auto& scope = static_cast<const BatchScope&>(self);
        scope.batch_->Add(&scope.keyspace_, change);
      }),
      batch_(&batch),
      keyspace_(std::move(keyspace)) {}

}  // namespace coppice
